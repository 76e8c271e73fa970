"""The correlogram family."""

__all__: list[str] = []
