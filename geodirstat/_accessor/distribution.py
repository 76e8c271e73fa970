"""The accessor's distribution methods."""


class DistributionMethods:
    pass
