"""The accessor's correlogram methods."""


class CorrelogramMethods:
    pass
