"""Results as NetCDF files, and as ArviZ objects.

A file holds a result twice. The groups of `groups` lay it out for xarray and ArviZ. The group ``svjax`` holds all
of it exactly, as the manifest and flat arrays of `manifest`, and is all that `load` reads.
"""

from svjax.io.saving.groups import to_arviz
from svjax.io.saving.netcdf import FORMAT, load, save

__all__ = ["FORMAT", "load", "save", "to_arviz"]
