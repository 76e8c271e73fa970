"""The distribution family."""

__all__: list[str] = []
