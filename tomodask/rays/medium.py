"""The 3-D model as the ray kernels read it: slowness, anomaly and distance at any point.

The slowness is (1 + anomaly) times that of the 1-D reference, and the two are evaluated apart. The
anomaly is read at the true depth, and the reference at the reference depth of earth/moho.py.
"""

import math
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats, Integers
from tomodask.earth.model1d import Model1D
from tomodask.earth.model3d import Model3D
from tomodask.earth.moho import STRETCH_BOTTOM, STRETCH_TOP
from tomodask.earth.surface import Surface
from tomodask.kernels import inline_kernel

FAR_KM = 1e4  # stands for no limit in depth
ROUNDING_KM = 1e-4  # by which storage in float32 may move a node off its discontinuity
# Rows of `Medium.layers`. From VELOCITY on, each wave has two: v0 and g of v = v0 + g z.
TOP, CEILING, FLOOR, VELOCITY = 0, 1, 2, 3


class GriddedSurface(NamedTuple):
    """A `Surface` as plain arrays and numbers."""

    depth_km: Floats
    west_km: float
    south_km: float
    cells_per_east_km: float
    cells_per_north_km: float

    @classmethod
    def of(cls, surface: Surface, less_km: float = 0.0) -> "GriddedSurface":
        return cls(
            np.ascontiguousarray(surface.depth_km - less_km, dtype=float),
            float(surface.east_km[0]),
            float(surface.north_km[0]),
            float(1 / (surface.east_km[1] - surface.east_km[0])),
            float(1 / (surface.north_km[1] - surface.north_km[0])),
        )


class Medium(NamedTuple):
    """A `Model3D` as plain arrays and numbers, which Numba can take.

    `layers` is the 1-D reference. It has a column for each layer of linear velocity, and a last
    one that holds only its TOP. A layer's CEILING and FLOOR are the depths of the nearest
    discontinuities above and below it. A peak of velocity counts as one, since rays run along it.
    """

    layers: Floats  # (7, layers + 1)
    anomaly: Floats  # (waves, east, north, depth), float32: the relative change of slowness
    depth_km: Floats  # the grid's depths, which may be uneven
    depth_cell: Integers  # the cell at the top of each of a row of even bins, to spare a search
    bins_per_km: float
    west_km: float  # the grid's first east and north
    south_km: float
    cells_per_east_km: float
    cells_per_north_km: float
    radius_km: float
    moho_km: float  # in the reference; FAR_KM if there is no Moho
    has_relief: bool
    relief: GriddedSurface  # the Moho's depth, less `moho_km`
    has_ground: bool
    ground: GriddedSurface
    deepest_ground_km: float


def prepare_medium(model: Model3D) -> Medium:
    """Lay a model out for the kernels."""
    grid = model.grid
    depth_km = np.asarray(grid.depth_km, dtype=float)
    bin_km = np.diff(depth_km).min()
    bin_tops = np.arange(depth_km[0], depth_km[-1] + 2 * bin_km, bin_km)
    depth_cell = np.clip(np.searchsorted(depth_km, bin_tops, "right") - 1, 0, len(depth_km) - 2)
    moho, nowhere = model.moho, Surface.level(0.0)
    return Medium(
        layers=_layers(model.reference),
        anomaly=np.require(model.anomaly, np.float32, ["C", "W"]),
        depth_km=depth_km.copy(),
        depth_cell=depth_cell,
        bins_per_km=float(1 / bin_km),
        west_km=float(grid.east_km[0]),
        south_km=float(grid.north_km[0]),
        cells_per_east_km=float(1 / (grid.east_km[1] - grid.east_km[0])),
        cells_per_north_km=float(1 / (grid.north_km[1] - grid.north_km[0])),
        radius_km=float(model.frame.radius_km),
        moho_km=float(moho.level_km) if moho else FAR_KM,
        has_relief=model.has_moho_relief,
        relief=GriddedSurface.of(moho.surface, moho.level_km)
        if moho
        else GriddedSurface.of(nowhere),
        has_ground=model.ground is not None,
        ground=GriddedSurface.of(model.ground or nowhere),
        deepest_ground_km=float(model.ground.depth_km.max()) if model.ground else -FAR_KM,
    )


def _layers(model: Model1D) -> Floats:
    depth = np.concatenate([[-FAR_KM], model.depth_km, [FAR_KM]])
    velocity = np.pad([model.vp_km_s, model.vs_km_s], ((0, 0), (1, 1)), mode="edge")
    thick = np.flatnonzero(np.diff(depth) > 0)
    top, upper, lower = depth[thick], velocity[:, thick], velocity[:, thick + 1]
    gradient = (lower - upper) / (depth[thick + 1] - top)
    is_edge = (upper[:, 1:] != lower[:, :-1]) | ((gradient[:, :-1] > 0) & (gradient[:, 1:] < 0))
    discontinuities = np.concatenate([[-FAR_KM], top[1:][is_edge.any(axis=0)], [FAR_KM]])
    zone = np.searchsorted(discontinuities, top, "right") - 1
    at_zero = upper - gradient * top
    rows = [
        top,
        discontinuities[zone],
        discontinuities[zone + 1],
        at_zero[0],
        gradient[0],
        at_zero[1],
        gradient[1],
    ]
    return np.pad(rows, ((0, 0), (0, 1)), constant_values=FAR_KM)


@inline_kernel
def layer_at(layers: Floats, depth_km: float, guess: int) -> int:
    """The layer that holds a depth, searched from `guess`. A boundary belongs to the one below."""
    layer = guess
    while layer > 0 and depth_km < layers[TOP, layer]:
        layer -= 1
    while layer < layers.shape[1] - 2 and depth_km >= layers[TOP, layer + 1]:
        layer += 1
    return layer


@inline_kernel
def mean_slowness(
    layers: Floats, wave: int, from_km: float, to_km: float, guess: int
) -> tuple[float, float, float, float, int]:
    """The reference slowness averaged between two depths, in closed form.

    Where v is linear in depth, the mean of 1/v is ln(v2 / v1) / (v2 - v1). Within one layer this is
    taken from its series (1 + e²/12 + e⁴/80) / v, with v the velocity at the middle and e = (v2 -
    v1) / v. Across layers, the integrals are added.

    Returns
    -------
    mean : float
        In s/km.
    by_from, by_to : float
        Its derivatives by `from_km` and by `to_km`, in s/km².
    second : float
        The mean second derivative of slowness by depth, in s/km³.
    layer : int
        The layer of the upper depth, as the `guess` for the next call.
    """
    upper_km, lower_km = min(from_km, to_km), max(from_km, to_km)
    layer = layer_at(layers, upper_km, guess)
    row = VELOCITY + 2 * wave
    if lower_km <= layers[TOP, layer + 1] + 1e-7:
        # Unlike the logarithm, the series holds for a level segment too.
        gradient = layers[row + 1, layer]
        slowness = 1 / (layers[row, layer] + gradient * 0.5 * (from_km + to_km))
        change = gradient * (to_km - from_km) * slowness
        square = change * change
        slope = -0.5 * gradient * slowness * slowness
        return (
            slowness * (1 + square * (1 / 12 + square * (1 / 80))),
            slope * (1 + change * (1 / 3) + square * 0.25),
            slope * (1 - change * (1 / 3) + square * 0.25),
            2 * gradient * gradient * slowness * slowness * slowness,
            layer,
        )
    upper_slowness = 1 / (layers[row, layer] + layers[row + 1, layer] * upper_km)
    integral, top_km, last = 0.0, upper_km, layer
    while True:
        bottom_km = min(lower_km, layers[TOP, last + 1])
        velocity = layers[row, last] + layers[row + 1, last] * top_km
        change = layers[row + 1, last] * (bottom_km - top_km) / velocity
        factor = math.log1p(change) / change if abs(change) > 1e-9 else 1.0
        integral += factor * (bottom_km - top_km) / velocity
        if not bottom_km < lower_km or last == layers.shape[1] - 2:
            break
        top_km, last = bottom_km, last + 1
    lower_slowness = 1 / (layers[row, last] + layers[row + 1, last] * lower_km)
    per_km = 1 / (lower_km - upper_km)
    mean = integral * per_km
    by_upper, by_lower = (mean - upper_slowness) * per_km, (lower_slowness - mean) * per_km
    second = per_km * (
        layers[row + 1, layer] * upper_slowness**2 - layers[row + 1, last] * lower_slowness**2
    )
    if from_km < to_km:
        return mean, by_upper, by_lower, second, layer
    return mean, by_lower, by_upper, second, layer


@inline_kernel
def unrounded(from_km: float, to_km: float) -> tuple[float, float]:
    """A stored segment's depths, drawn in so that rounding leaves no end across a discontinuity.

    A level segment on a discontinuity comes to lie below it, as a head wave does.
    """
    upper_km = min(from_km, to_km) + ROUNDING_KM
    lower_km = max(max(from_km, to_km) - ROUNDING_KM, upper_km)
    return (upper_km, lower_km) if from_km < to_km else (lower_km, upper_km)


@inline_kernel
def grid_cell(
    medium: Medium, east_km: float, north_km: float, depth_km: float
) -> tuple[int, int, int, float, float, float]:
    """The grid cell that holds a point, or else the nearest one.

    Returns its indices along east, north and depth, and then the point's fractions of the way
    through it, from 0 to 1.
    """
    _, easts, norths, depths = medium.anomaly.shape
    east = min(max((east_km - medium.west_km) * medium.cells_per_east_km, 0.0), easts - 1.0)
    north = min(max((north_km - medium.south_km) * medium.cells_per_north_km, 0.0), norths - 1.0)
    depth = min(max(depth_km, medium.depth_km[0]), medium.depth_km[depths - 1])
    # The integers are bounded as well, since NaN would pass the bounds above.
    i, j = max(min(int(east), easts - 2), 0), max(min(int(north), norths - 2), 0)
    depth_bin = int((depth - medium.depth_km[0]) * medium.bins_per_km)
    k = medium.depth_cell[max(min(depth_bin, len(medium.depth_cell) - 1), 0)]
    k = min(k + int(depth > medium.depth_km[k + 1]), depths - 2)
    down = (depth - medium.depth_km[k]) / (medium.depth_km[k + 1] - medium.depth_km[k])
    return i, j, k, east - i, north - j, down


@inline_kernel
def anomaly_at(
    medium: Medium, wave: int, east_km: float, north_km: float, depth_km: float
) -> tuple[float, float, float, float]:
    """Interpolate the anomaly trilinearly, with its derivatives by east, north and depth in 1/km.

    Outside the grid the nearest face's value holds. sw, nw, se and ne are the cell's vertical
    edges.
    """
    i, j, k, east, north, down = grid_cell(medium, east_km, north_km, depth_km)
    values = medium.anomaly
    sw, nw = values[wave, i, j, k], values[wave, i, j + 1, k]
    se, ne = values[wave, i + 1, j, k], values[wave, i + 1, j + 1, k]
    sw_step, nw_step = values[wave, i, j, k + 1] - sw, values[wave, i, j + 1, k + 1] - nw
    se_step, ne_step = values[wave, i + 1, j, k + 1] - se, values[wave, i + 1, j + 1, k + 1] - ne
    sw, nw = sw + down * sw_step, nw + down * nw_step
    se, ne = se + down * se_step, ne + down * ne_step
    west_value, east_value = sw + north * (nw - sw), se + north * (ne - se)
    west_step = sw_step + north * (nw_step - sw_step)
    east_step = se_step + north * (ne_step - se_step)
    by_depth = (west_step + east * (east_step - west_step)) / (
        medium.depth_km[k + 1] - medium.depth_km[k]
    )
    return (
        west_value + east * (east_value - west_value),
        (east_value - west_value) * medium.cells_per_east_km * (0 < east < 1),
        (nw - sw + east * (ne - se - nw + sw)) * medium.cells_per_north_km * (0 < north < 1),
        by_depth * (medium.depth_km[0] <= depth_km <= medium.depth_km[-1]),
    )


@inline_kernel
def surface_at(
    surface: GriddedSurface, east_km: float, north_km: float
) -> tuple[float, float, float]:
    """Interpolate a surface's depth bilinearly, with its slopes to the east and to the north."""
    easts, norths = surface.depth_km.shape
    east = min(max((east_km - surface.west_km) * surface.cells_per_east_km, 0.0), easts - 1.0)
    north = min(max((north_km - surface.south_km) * surface.cells_per_north_km, 0.0), norths - 1.0)
    i, j = max(min(int(east), easts - 2), 0), max(min(int(north), norths - 2), 0)
    sw, nw = surface.depth_km[i, j], surface.depth_km[i, j + 1]
    se, ne = surface.depth_km[i + 1, j], surface.depth_km[i + 1, j + 1]
    west_km, east_side_km = sw + (north - j) * (nw - sw), se + (north - j) * (ne - se)
    northward_km = nw - sw + (east - i) * (ne - se - nw + sw)
    return (
        west_km + (east - i) * (east_side_km - west_km),
        (east_side_km - west_km) * surface.cells_per_east_km * (0 < east < easts - 1),
        northward_km * surface.cells_per_north_km * (0 < north < norths - 1),
    )


@inline_kernel
def moho_share(moho_km: float, reference_km: float) -> tuple[float, float]:
    """The share w of the Moho's relief by which a reference depth moves, and dw/dζ in 1/km."""
    top_km, bottom_km = STRETCH_TOP * moho_km, STRETCH_BOTTOM * moho_km
    if not top_km < reference_km < bottom_km:
        return 0.0, 0.0
    end_km = top_km if reference_km < moho_km else bottom_km
    slope = 1 / (moho_km - end_km)
    return (reference_km - end_km) * slope, slope


@inline_kernel
def true_depth(
    medium: Medium, east_km: float, north_km: float, reference_km: float
) -> tuple[float, float, float, float]:
    """The depth z = ζ + w h of a reference depth ζ, and its derivatives by east, north and ζ."""
    if not (medium.has_relief and reference_km > STRETCH_TOP * medium.moho_km):
        return reference_km, 0.0, 0.0, 1.0
    share, slope = moho_share(medium.moho_km, reference_km)
    relief_km, by_east, by_north = surface_at(medium.relief, east_km, north_km)
    return (
        reference_km + share * relief_km,
        share * by_east,
        share * by_north,
        1 + slope * relief_km,
    )


@inline_kernel
def reference_depth(medium: Medium, east_km: float, north_km: float, depth_km: float) -> float:
    """The reference depth of a point: the inverse of `true_depth`."""
    top_km, bottom_km = STRETCH_TOP * medium.moho_km, STRETCH_BOTTOM * medium.moho_km
    if not (medium.has_relief and top_km < depth_km < bottom_km):
        return depth_km
    relief_km = surface_at(medium.relief, east_km, north_km)[0]
    below_km = depth_km - (medium.moho_km + relief_km)
    if abs(below_km) < 1e-9:  # rounding must not lift a point on the Moho into the crust
        return medium.moho_km
    end_km = top_km if below_km < 0 else bottom_km
    return depth_km - relief_km * (depth_km - end_km) / (medium.moho_km + relief_km - end_km)


@inline_kernel
def ground_distance(
    radius_km: float, east_km: float, north_km: float, to_east_km: float, to_north_km: float
) -> float:
    """The great-circle distance at sea level between two points of the stereographic map.

    Points that are d apart on the map, and r1 and r2 from its centre, have the chord c = d / √((1 +
    r1² / 4R²) (1 + r2² / 4R²)). The arc 2 R asin(c / 2R) is taken from three terms of its series.
    """
    quarter = 0.25 / (radius_km * radius_km)
    scales = (1 + quarter * (east_km**2 + north_km**2)) * (
        1 + quarter * (to_east_km**2 + to_north_km**2)
    )
    chord_squared = ((to_east_km - east_km) ** 2 + (to_north_km - north_km) ** 2) / scales
    sine_squared = quarter * chord_squared
    return math.sqrt(chord_squared) * (1 + sine_squared * (1 / 6 + sine_squared * (3 / 40)))
