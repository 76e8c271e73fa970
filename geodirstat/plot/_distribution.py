"""Pictures of the distribution family."""

__all__: list[str] = []
