"""Pictures of results. Each takes the result first, returns the Axes, and never calls ``show``."""

from geodirstat.plot._correlogram import *  # noqa: F403
from geodirstat.plot._distribution import *  # noqa: F403
from geodirstat.plot._ellipse import *  # noqa: F403
from geodirstat.plot._local import *  # noqa: F403
from geodirstat.plot._panel import *  # noqa: F403
