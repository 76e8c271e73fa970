"""Pictures of the ellipse family."""

__all__: list[str] = []
