"""Pictures of the panel family."""

__all__: list[str] = []
