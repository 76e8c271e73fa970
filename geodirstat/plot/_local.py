"""Pictures of the local family."""

__all__: list[str] = []
