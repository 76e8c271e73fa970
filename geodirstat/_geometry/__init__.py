"""The geometry family."""

__all__: list[str] = []
