"""Add the accessor to dask-geopandas whenever that is imported, without importing it."""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "dask_geopandas"


def install() -> None:
    """Register now if dask-geopandas is loaded, and otherwise as soon as it is."""
    if package := sys.modules.get(_PACKAGE):
        _register(package)
    else:
        sys.meta_path.insert(0, _Watcher())


def _register(package: ModuleType) -> None:
    from geodirstat._dask.accessor import DaskAccessor

    package.GeoDataFrame.dirstat = package.GeoSeries.dirstat = property(DaskAccessor)


class _Watcher:
    """Lets the other finders find the package, and registers once its module has run."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != _PACKAGE:
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, _Watcher))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is None or spec.loader is None:
            return spec
        loader: Any = spec.loader
        execute = loader.exec_module

        def exec_module(module: ModuleType) -> None:
            execute(module)
            if module.__name__ == _PACKAGE:
                _register(module)

        loader.exec_module = exec_module
        return spec
