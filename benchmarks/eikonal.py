"""An independent solver to check rays against: factored fast marching, from eikonalfm."""

import eikonalfm
import numpy as np
from scipy.ndimage import map_coordinates

from tomodask.arrays import Floats
from tomodask.earth.model3d import Model3D


def marched_times_s(
    model: Model3D,
    phase: int,
    receiver_km: Floats,
    sources_km: Floats,
    bottom_km: float,
    cell_km: tuple[float, float],
) -> Floats:
    """First arrivals on a flattened Earth, with cells of the given width and height."""
    radius_km = model.frame.radius_km
    cells = np.array([cell_km[0], *cell_km])
    points = np.vstack([receiver_km, sources_km])
    points[:, 2] = -radius_km * np.log1p(-points[:, 2] / radius_km)
    low, high = points.min(axis=0) - (8, 8, 1), np.append(points[:, :2].max(axis=0) + 8, bottom_km)
    start = np.ceil((points[0] - low) / cells).astype(int)
    east, north, flat = (
        points[0, axis]
        + cells[axis] * np.arange(-start[axis], (high - points[0])[axis] / cells[axis])
        for axis in range(3)
    )
    depth = -radius_km * np.expm1(-flat / radius_km)
    velocity = model.velocity_at(east[:, None, None], north[:, None], depth, phase)
    velocity *= radius_km / (radius_km - depth)
    velocity *= (
        1 + (east[:, None, None] ** 2 + north[:, None] ** 2) / (2 * radius_km) ** 2
    )  # map scale
    pace = eikonalfm.factored_fast_marching(velocity, tuple(start), tuple(cells), 2)
    offsets = points[1:] - points[0]
    return map_coordinates(pace, (offsets / cells + start).T, order=1) * np.linalg.norm(
        offsets, axis=1
    )
