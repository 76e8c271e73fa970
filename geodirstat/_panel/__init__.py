"""The panel family."""

__all__: list[str] = []
