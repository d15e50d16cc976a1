"""The formats of `tomodask export`.

Each is a module of this package with `write(view, path)`. It may also have `write_companions(view,
folder)`, for the further files of a folder.
"""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from tomodask.plotting.quantities import QUANTITIES, SURFACES

if TYPE_CHECKING:
    from tomodask.plotting.model_view import ModelView


@dataclass(frozen=True)
class Format:
    """An export format: the module that writes it, and the names of its files."""

    module: str
    main: str  # the chief file's name in a folder
    suffixes: tuple[str, ...]  # a path that ends so is that one file; any other is a folder
    varying: tuple[str, ...] = ()  # patterns of the files that one run has and another may lack
    holds_model: bool = True

    def write(self, view: "ModelView", path: Path, alone: bool) -> None:
        """Write the chief file and, unless `alone`, its companions beside it."""
        writer = import_module(f"{__package__}.{self.module}")
        writer.write(view, path)
        if not alone and hasattr(writer, "write_companions"):
            writer.write_companions(view, path.parent)


FORMATS = {
    "vtk": Format("paraview", "model.vtk", (".vtk", ".vts", ".vtu"), ("moho.vtu", "ground.vtu")),
    "gmt": Format(
        "gmt",
        "cube.nc",
        (".nc", ".grd"),
        ("slices/*.nc", "*.cpt", "shots.txt", *(f"{name}.nc" for name in SURFACES)),
    ),
    "geotiff": Format(
        "geotiff",
        "model.tif",
        (".tif", ".tiff"),
        tuple(f"{n}.tif" for n in (*QUANTITIES, *SURFACES)),
    ),
    "emc": Format("emc", "model-emc.nc", (".nc",)),
    "nonlinloc": Format("nonlinloc", "model.P.mod.hdr", ()),
    "csv": Format("table", "model.csv", (".csv",), ("surfaces.csv",)),
    "quakeml": Format("quakeml", "events.xml", (".xml", ".qml", ".quakeml"), holds_model=False),
    "geojson": Format("geojson", "events.geojson", (".geojson", ".json"), holds_model=False),
    "kml": Format("kml", "events.kml", (".kml",), holds_model=False),
}
