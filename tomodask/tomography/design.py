"""Grid sizes drawn from the data."""

import math

import numpy as np

from tomodask.arrays import Floats
from tomodask.earth.model3d import RegularGrid
from tomodask.errors import InputError
from tomodask.settings.inversion import Grid

CELLS_PER_SPACING = 2  # the regular grid is this much finer than the nodes that it averages
_SPACINGS_PER_RAY = (9, 7)
_DEPTH_GROWTH = 0.1  # levels lie this share of their depth apart, once that exceeds their spacing
_COMFORTABLE_POINTS = 1_000_000
_MAX_POINTS = 60_000_000


def node_spacing_km(settings: Grid, ray_km: float, stations_km: Floats, pick_count: int) -> float:
    """Half the stations' spacing, within set shares of the typical ray; finer with more picks."""
    if settings.spacing_km != "auto":
        return settings.spacing_km
    places = stations_km[:, 0] + 1j * stations_km[:, 1]
    second_nearest_km = [
        np.sort(np.abs(places - place))[:3].max() for place in places[:: 1 + len(places) // 200]
    ]
    finest_km, coarsest_km = (ray_km / count for count in _SPACINGS_PER_RAY)
    spacing_km = np.clip(np.median(second_nearest_km) / 2, finest_km, coarsest_km)
    abundance = np.clip((pick_count / 20_000) ** (1 / 8), 0.7, 1.5)
    return float(f"{max(spacing_km / abundance, 0.02):.2g}")


def regular_grid(
    settings: Grid, spacing_km: float, ends_km: Floats, deepest_km: Floats, top_km: float
) -> RegularGrid:
    """A box about the rays, given their two ends and their greatest depths.

    Where a few stray rays would make it huge, it leaves up to 1% of them sticking out.
    """
    cell_km = spacing_km / CELLS_PER_SPACING
    level_km = cell_km if settings.depth_spacing_km == "auto" else settings.depth_spacing_km
    for share in (0, 0.001, 0.003, 0.01):
        low, high = np.quantile(ends_km[:, :2], [share, 1 - share], axis=0)
        east_km, north_km = (
            cell_km * np.arange(math.floor(start / cell_km) - 4, math.ceil(stop / cell_km) + 5)
            for start, stop in zip(low, high, strict=True)
        )
        depth_km = _levels(level_km, top_km, float(np.quantile(deepest_km, 1 - share)))
        points = len(east_km) * len(north_km) * len(depth_km)
        if points <= _COMFORTABLE_POINTS:
            break
    if points > _MAX_POINTS:
        raise InputError(
            f"nodes {spacing_km:g} km apart need a grid of {points:,} points, and the limit is "
            f"{_MAX_POINTS:,}; raise grid.spacing_km, or narrow selection.region or "
            "selection.max_distance_km"
        )
    return RegularGrid(east_km, north_km, depth_km)


def _levels(level_km: float, top_km: float, deepest_km: float) -> Floats:
    levels = [level_km * math.floor(top_km / level_km)]
    while len(levels) < 4 or levels[-3] < deepest_km:
        levels.append(levels[-1] + level_km * max(1, round(_DEPTH_GROWTH * levels[-1] / level_km)))
    return np.round(levels, 6)
