"""Laying out the regular grid and the rotated grids of nodes, with sizes drawn from the data."""

import math

import numpy as np

from tomodask.arrays import Floats
from tomodask.earth.coordinates import Frame
from tomodask.earth.model3d import RegularGrid
from tomodask.errors import InputError
from tomodask.settings.inversion import Grid
from tomodask.tomography.grids.lattice import Lattice
from tomodask.tomography.grids.nodes import NodeGrid

CELLS_PER_SPACING = 2  # the regular grid is this much finer than the nodes that it averages
_MARGIN_CELLS = 4
_SPACINGS_PER_RAY = (9, 7)
_DEPTH_GROWTH = 0.1  # levels lie this share of their depth apart, once that exceeds their spacing
BASIN_LEVEL_KM, _MOST_DIVISIONS = 3.0, 4
_COMFORTABLE_POINTS = 1_000_000
_MAX_POINTS = 60_000_000
_SPACING_RANGE_KM = (1e-4, 1000.0)


def node_spacing_km(settings: Grid, ray_km: float, stations_km: Floats, pick_count: int) -> float:
    """The horizontal distance between the lines of nodes.

    It is half the stations' spacing, within set shares of the typical ray's length, and finer with
    more picks.
    """
    if settings.spacing_km != "auto":
        return settings.spacing_km
    if settings.x_km:
        return float(min(np.diff(settings.x_km).min(), np.diff(settings.y_km).min()))
    places = stations_km[:, 0] + 1j * stations_km[:, 1]
    second_nearest_km = [
        np.sort(np.abs(places - place))[:3].max() for place in places[:: 1 + len(places) // 200]
    ]
    finest_km, coarsest_km = (ray_km / count for count in _SPACINGS_PER_RAY)
    spacing_km = np.clip(np.median(second_nearest_km) / 2, finest_km, coarsest_km)
    abundance = np.clip((pick_count / 20_000) ** (1 / 8), 0.7, 1.5)
    return float(f"{max(spacing_km / abundance, 0.02):.2g}")


def regular_grid(
    settings: Grid,
    spacing_km: float,
    ends_km: Floats,
    deepest_km: Floats,
    top_km: float,
    shows_basins: bool = False,
) -> RegularGrid:
    """A box about the rays, given their two ends and their greatest depths.

    Where a few stray rays would make it huge, it leaves up to 1% of them sticking out. With
    `shows_basins`, levels that are left to the data lie closer together near the surface.
    """
    cell_km = spacing_km / CELLS_PER_SPACING
    level_km = cell_km if settings.depth_spacing_km == "auto" else settings.depth_spacing_km
    _check_spacings(settings, spacing_km)
    for share in (0, 0.001, 0.003, 0.01):
        reach_km = np.quantile(ends_km[:, :2], [share, 1 - share], axis=0).T
        # At least so many. The axes alone of a far finer grid would fill the memory.
        verticals = math.prod(np.ptp(reach_km, axis=1) / cell_km + 2 * _MARGIN_CELLS)
        points = int(verticals * max(-top_km / level_km, 4))
        if points > _MAX_POINTS:
            continue
        depth_km = _levels(
            level_km, top_km, max([float(np.quantile(deepest_km, 1 - share)), *settings.depths_km])
        )
        if shows_basins and settings.depth_spacing_km == "auto" and not settings.depths_km:
            depth_km = _finer_near_surface(depth_km, level_km, top_km)
        if settings.depths_km:
            is_apart = np.abs(depth_km[:, None] - settings.depths_km).min(axis=1) > level_km / 3
            depth_km = np.union1d(depth_km[is_apart], np.round(settings.depths_km, 6))
        grid = RegularGrid.covering(reach_km[0], reach_km[1], cell_km, depth_km, _MARGIN_CELLS)
        points = math.prod(grid.shape)
        if points <= _COMFORTABLE_POINTS:
            break
    if points > _MAX_POINTS:
        coarser = _spacing_setting(settings)
        if settings.depth_spacing_km != "auto":
            coarser += " or grid.depth_spacing_km"
        raise InputError(
            f"nodes {spacing_km:g} km apart need a grid of {points:,} points or more, and the "
            f"limit is {_MAX_POINTS:,}; raise {coarser}, or narrow selection.region or "
            "selection.max_distance_km"
        )
    _check_lines(len(settings.x_km) * len(settings.y_km), grid, "shorten grid.x_km and grid.y_km")
    return grid


def _spacing_setting(settings: Grid) -> str:
    is_of_lines = settings.x_km and settings.spacing_km == "auto"
    return "the least step of grid.x_km and grid.y_km" if is_of_lines else "grid.spacing_km"


def _check_spacings(settings: Grid, spacing_km: float) -> None:
    least_km, most_km = _SPACING_RANGE_KM
    for name, value in (
        (_spacing_setting(settings), spacing_km),
        ("grid.depth_spacing_km", settings.depth_spacing_km),
    ):
        if value != "auto" and not least_km <= value <= most_km:
            remedy = f"raise {name} to {least_km:g} km or more"
            remedy = remedy if value < least_km else f"lower {name} to {most_km:g} km or less"
            raise InputError(f"nodes cannot be {value:g} km apart; {remedy}")


def _check_lines(lines: int, grid: RegularGrid, remedy: str) -> None:
    if lines * grid.shape[2] > _MAX_POINTS:
        raise InputError(
            f"{lines:,} lines of nodes with {grid.shape[2]:,} levels are more than the limit of "
            f"{_MAX_POINTS:,} points; {remedy}"
        )


def enclosing(grid: RegularGrid, earlier: RegularGrid) -> RegularGrid:
    """A grid with all the points of both, which must have been drawn with one spacing."""
    cell_km = grid.spacing_km
    east_km, north_km = (
        cell_km
        * np.arange(round(min(a[0], b[0]) / cell_km), round(max(a[-1], b[-1]) / cell_km) + 1)
        for a, b in ((grid.east_km, earlier.east_km), (grid.north_km, earlier.north_km))
    )
    beyond = (grid.depth_km < earlier.depth_km[0]) | (grid.depth_km > earlier.depth_km[-1])
    return RegularGrid(east_km, north_km, np.union1d(earlier.depth_km, grid.depth_km[beyond]))


def node_grids(
    settings: Grid,
    frame: Frame,
    grid: RegularGrid,
    spacing_km: float,
    derivative_weight_sum_km: Floats,
) -> list[NodeGrid]:
    """The nodes for each rotation."""
    if settings.origin is None:
        lattices = [Lattice.covering(grid, angle, spacing_km) for angle in settings.rotations]
        lines = max(math.prod(each.shape) for each in lattices)  # many, if a long grid is rotated
        _check_lines(lines, grid, "raise grid.spacing_km, or set grid.rotations = [0]")
    else:
        origin_km = np.array(frame.to_map(*settings.origin))
        turn_deg = float(frame.north_azimuth_deg(*origin_km))
        lattices = [
            Lattice.given(origin_km, angle - turn_deg, settings.x_km, settings.y_km)
            for angle in settings.rotations
        ]
        if not (lattices[0].to_grid(grid).T @ derivative_weight_sum_km.sum(axis=2).ravel()).any():
            raise InputError("no ray passes the given nodes; grid.origin is [longitude, latitude]")
    if settings.is_adaptive:
        return [NodeGrid.adaptive(lattice, grid, derivative_weight_sum_km) for lattice in lattices]
    return [NodeGrid.regular(lattice, grid, settings.depths_km) for lattice in lattices]


def _finer_near_surface(depth_km: Floats, level_km: float, top_km: float) -> Floats:
    """Divide the levels above one level's depth, if they are too far apart to show a basin."""
    step_km = level_km / min(math.ceil(level_km / BASIN_LEVEL_KM), _MOST_DIVISIONS)
    if step_km == level_km:
        return depth_km
    fine_km = step_km * np.arange(math.floor(top_km / step_km), round(level_km / step_km))
    return np.union1d(fine_km.round(6), depth_km[depth_km > level_km / 2])


def _levels(level_km: float, top_km: float, deepest_km: float) -> Floats:
    levels = [level_km * math.floor(top_km / level_km)]
    while len(levels) < 4 or levels[-3] < deepest_km:
        levels.append(levels[-1] + level_km * max(1, round(_DEPTH_GROWTH * levels[-1] / level_km)))
    return np.round(levels, 6)
