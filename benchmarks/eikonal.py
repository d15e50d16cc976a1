"""An independent solver to check rays against: factored fast marching, from eikonalfm."""

import eikonalfm
import numpy as np
from scipy.ndimage import map_coordinates

from tomodask.arrays import Floats
from tomodask.earth.model3d import Model3D
from tomodask.earth.phases import CRUSTAL, FIRST_ARRIVAL, MANTLE, REFLECTED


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


def marched_branches_s(
    model: Model3D,
    wave: int,
    sources_km: Floats,
    receivers_km: Floats,
    bottom_km: float,
    cell_km: float,
) -> Floats:
    """Each branch's times in a model that does not vary northwards: (branches, sources, receivers).

    All ends lie in the crust, on the frame's east axis. Each has a field that is kept out of the
    mantle, which gives Pg. The least sum of two such fields over the Moho is PmP. With the
    receiver's field of first arrivals in the sum it is Pn, if that field came through the mantle
    to the point of least sum, and else Pn is NaN.

    `cell_km` is the cells' height. Second-order marching comes out too early, however fine the
    cells, where a large jump dips more steeply than their diagonal. So the crust's fields have a
    mantle that is only 5% slower than the rock above it, and the other has narrower cells.
    """
    assert model.moho is not None
    radius_km, surface = model.frame.radius_km, model.moho.surface

    def flattened(east_km: Floats, depth_km: Floats) -> Floats:
        arc_km = 2 * radius_km * np.arctan(east_km / 2 / radius_km)
        return np.column_stack([arc_km, -radius_km * np.log1p(-depth_km / radius_km)])

    sources, receivers = (flattened(*ends[:, ::2].T) for ends in (sources_km, receivers_km))
    low, high = np.vstack([sources, receivers]).min(axis=0) - (15, 1), sources[:, 0].max() + 15
    high = max(high, receivers[:, 0].max() + 15)
    east_km = np.arange(low[0] + 2, high - 2, 5 * cell_km)
    moho = flattened(east_km, surface.depth_at(east_km, 0.0))

    def march(end: Floats, in_crust: bool) -> tuple[Floats, Floats]:
        """The times from an end to the sources, and to the Moho."""
        cells = np.array([5 if in_crust else 2.5, 1]) * cell_km
        start = np.ceil((end - low) / cells).astype(int)
        reach_km = np.array([high, moho[:, 1].max() + 1 if in_crust else bottom_km]) - end
        arc, flat = (
            end[i] + cells[i] * np.arange(-start[i], reach_km[i] / cells[i]) for i in (0, 1)
        )
        east = 2 * radius_km * np.tan(arc / 2 / radius_km)[:, None]
        depth = -radius_km * np.expm1(-flat / radius_km)
        floor_km = surface.depth_at(east, 0.0) - 1e-6 if in_crust else np.inf
        velocity = model.velocity_at(east, 0.0, np.minimum(depth, floor_km), wave)
        velocity *= np.where(depth > floor_km, 0.95, 1) * radius_km / (radius_km - depth)
        pace = eikonalfm.factored_fast_marching(velocity, tuple(start), tuple(cells), 2)

        def at(points: Floats) -> Floats:
            paces = map_coordinates(pace, ((points - end) / cells + start).T, order=1)
            return paces * np.linalg.norm(points - end, axis=1)

        above = np.array([0, 2 * cells[1]])  # the field has a kink at the Moho
        return at(sources), 2 * at(moho - above) - at(moho - 2 * above)

    down_s = np.array([march(source, True)[1] for source in sources])
    times_s = np.zeros((4, len(sources), len(receivers)))
    for index, receiver in enumerate(receivers):
        own_s = times_s[:, :, index]
        own_s[CRUSTAL], up_s = march(receiver, True)
        own_s[FIRST_ARRIVAL], first_up_s = march(receiver, False)
        own_s[REFLECTED] = (down_s + up_s).min(axis=1)
        through_s = down_s + first_up_s
        is_mantle = (first_up_s < up_s - 0.02)[through_s.argmin(axis=1)]
        own_s[MANTLE] = np.where(is_mantle, through_s.min(axis=1), np.nan)
    return times_s
