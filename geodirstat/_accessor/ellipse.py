"""The accessor's ellipse methods."""


class EllipseMethods:
    pass
