"""Pictures of the correlogram family."""

__all__: list[str] = []
