"""What the family's estimators of whole groups share."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any

import geopandas as gpd

from geodirstat._core.types import Column
from geodirstat._core.workers import Workers
from geodirstat._ellipse.rows import Rows
from geodirstat._frames.estimator import Estimator
from geodirstat._frames.sample import Sample, read_sample


@dataclass(eq=False, repr=False)
class PointPattern(Estimator[gpd.GeoDataFrame]):
    """An estimator of where each group's places lie.

    It fits in three steps, `_check`, `_read` and `_finish`, so that the last can as well be given
    rows that are not in memory.
    """

    weight: Column = None
    by: Any = None
    _: KW_ONLY
    location: str | None = None
    missing: str = "drop"
    n_jobs: int = -1
    progress: bool | None = None

    def _fit(self, frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        self._check(frame)
        self._sample = self._read(frame)
        return self._finish(Rows.of(self._sample, self._workers))

    def _check(self, frame: gpd.GeoDataFrame) -> None:
        """Check the keywords against the CRS of ``frame``, which may be empty."""
        self._workers = Workers.of(self.n_jobs, self.progress)

    def _read(self, frame: gpd.GeoDataFrame) -> Sample:
        return read_sample(
            frame,
            weight=self.weight,
            counts=self.get_params().get("counts", False),
            by=self.by,
            location=self.location,
            missing=self.missing,
        )

    @abstractmethod
    def _finish(self, rows: Rows) -> gpd.GeoDataFrame:
        """The result. A statistic that sums cannot give also uses ``_sample``."""
