"""The accessor's geometry methods."""


class GeometryMethods:
    pass
