"""NonLinLoc's model grids, as Vel2Grid writes them: slowness times the side of a cubic cell."""

import math
from pathlib import Path

import numpy as np

from tomodask.digits import round_up
from tomodask.earth.region import KM_PER_DEGREE
from tomodask.exports.content import local_origin, local_projection
from tomodask.plotting.model_view import ModelView
from tomodask.results.sampling import below_points

_MOST_CELLS = 8e6


def write(view: ModelView, path: Path) -> None:
    """Resample Vp and Vs on cubic cells, and write their grids and model.in beside `path`."""
    projection, (longitude, latitude) = local_projection(view), local_origin(view)
    east_km, north_km = projection(*np.meshgrid(view.longitude, view.latitude))
    spans_km = [(v.min(), v.max()) for v in (east_km, north_km, view.depth_km)]
    finest_km = min(
        (view.latitude[1] - view.latitude[0]) * KM_PER_DEGREE,
        view.summary["chosen"]["grid.depth_spacing_km"],
    )
    cell_km = round_up(max(finest_km / 2, (np.diff(spans_km).prod() / _MOST_CELLS) ** (1 / 3)))
    corners_km = [
        cell_km * np.arange(math.floor(low / cell_km), math.ceil(high / cell_km) + 1)
        for low, high in spans_km
    ]
    # A value belongs to the middle of the cell that begins at its node.
    x_km, y_km, z_km = (axis + cell_km / 2 for axis in corners_km)
    x, y = projection(*np.meshgrid(x_km, y_km, indexing="ij"), inverse=True)
    box = view.extent.widened(-1e-9)  # beyond the model, its edge goes on
    x, y = np.clip(box.unwrap(x), box.west, box.east), np.clip(y, box.south, box.north)

    counts = " ".join(str(len(axis)) for axis in corners_km)
    origin = " ".join(f"{axis[0]:.6f}" for axis in corners_km)
    grid = f"{counts}  {origin}  {cell_km:.6f} {cell_km:.6f} {cell_km:.6f} SLOW_LEN"
    header = (
        f"{grid} FLOAT\nTRANSFORM  TRANS_MERC RefEllipsoid WGS-84  "
        f"LatOrig {latitude:.6f}  LongOrig {longitude:.6f}  RotCW 0.000000\n"
    )
    for phase in "PS":
        # A cell cannot be blank, and a slow one would delay the station within it.
        velocity_km_s = below_points(view.up_to_ground(view.model[f"v{phase.lower()}"]), x, y, z_km)
        cells = (cell_km / velocity_km_s).astype("<f4").transpose(1, 2, 0)
        path.with_name(f"model.{phase}.mod.buf").write_bytes(cells.tobytes())
        path.with_name(f"model.{phase}.mod.hdr").write_text(header, encoding="ascii")
    control = f"TRANS TRANS_MERC WGS-84 {latitude:.6f} {longitude:.6f} 0.0\nVGGRID {grid}\n"
    path.with_name("model.in").write_text(control, encoding="ascii")
