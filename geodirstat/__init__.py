"""Directional statistics for GeoPandas. Importing this package adds ``.dirstat`` to frames."""

from geodirstat import _accessor, circular, datasets, plot, published  # noqa: F401
from geodirstat._core.checks import DirstatWarning  # noqa: F401
from geodirstat._core.version import __version__  # noqa: F401
from geodirstat._correlogram import *  # noqa: F403
from geodirstat._distribution import *  # noqa: F403
from geodirstat._ellipse import *  # noqa: F403
from geodirstat._geometry import flows  # noqa: F401
from geodirstat._gpkg import read_gpkg, to_gpkg  # noqa: F401
from geodirstat._local import *  # noqa: F403
from geodirstat._panel import *  # noqa: F403
