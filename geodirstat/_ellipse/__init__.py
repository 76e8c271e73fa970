"""The ellipse family."""

__all__: list[str] = []
