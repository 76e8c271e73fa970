"""Results in GeoPackage layers, and back again with nothing lost."""

from geodirstat._gpkg.files import read_gpkg, to_gpkg

__all__ = ["read_gpkg", "to_gpkg"]
