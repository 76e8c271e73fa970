"""The accessor's panel methods."""


class PanelMethods:
    pass
