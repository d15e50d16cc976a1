"""The true models of synthetic tests, as anomalies and relief on the run's regular grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from tomodask.arrays import Floats
from tomodask.assessment.assessed_run import AssessedRun
from tomodask.digits import round_up
from tomodask.earth.coordinates import unwrap_longitude
from tomodask.earth.surface import Surface
from tomodask.errors import InputError
from tomodask.results.model_reading import model_from_dataset, read_dataset
from tomodask.settings.assess import Shape
from tomodask.tomography.system.moho import MohoDepth

CELL_SIZES, _SPIKE_SIZES = (2, 3.5, 6), (3.5,)  # in node spacings
_THICKNESS_OVER_WIDTH = 0.6
_SPIKE_GAP = 2.0  # in widths
_AMPLITUDE_RANGE = (3.0, 10.0)  # percent
_RELIEF_RANGE = (0.06, 0.15)  # of the Moho's depth
_BESIDE_MOHO_KM = 1.5  # nearer to it, a file's velocities are a blend of crust and mantle


@dataclass(frozen=True, eq=False)
class Pattern:
    """A synthetic test's true anomaly, and the size of its bodies."""

    name: str  # in files' names
    title: str
    percent: Floats  # from the starting model, by wave
    size_km: float  # of its bodies, sideways
    layer_km: float
    middles_km: Floats  # depths at which a slice shows it well
    relief_km: Floats | None = None  # how far its Moho lies below the starting one, on the map


def checkerboards(assessed: AssessedRun) -> list[Pattern]:
    """One checkerboard for each size."""
    return [_cells(assessed, size_km, False) for size_km in _sizes_km(assessed, CELL_SIZES)]


def smooth_checkerboards(assessed: AssessedRun, spacings: Sequence[float]) -> list[Pattern]:
    """Checkerboards of so many node spacings without their edges: each holds one wavelength."""
    sizes_km = _sizes_km(assessed, spacings)
    return [_cells(assessed, size_km, False, _fundamental) for size_km in sizes_km]


def moho_checkerboard(assessed: AssessedRun, size_km: float) -> Pattern | None:
    """Swells and troughs of the Moho with no velocity anomaly; None unless it was solved for.

    They are a product of cosines, since a Moho has no cliffs.
    """
    height_km = assessed.options.moho_relief_km
    if not assessed.solves_moho or height_km == 0:
        return None
    block = MohoDepth(assessed.run.store, assessed.run.settings)
    if height_km == "auto":  # what the run's own relief seldom exceeds
        own_km = assessed.result.model["moho_depth"].to_numpy()[assessed.moho_measured]
        usual_km = np.quantile(abs(own_km - own_km.mean()), 0.9) if own_km.size else 0
        height_km = float(
            f"{np.clip(usual_km, *block.start.level_km * np.array(_RELIEF_RANGE)):.2g}"
        )
    along, across = (np.cos(np.pi * km[..., 0] / size_km) for km in _along_and_across_km(assessed))
    relief_km = _possible_relief_km(block, block.values(0) + height_km * along * across)
    percent = np.zeros((2, *assessed.grid.shape))
    return Pattern("moho", "Moho relief", percent, size_km, 0.0, np.zeros(0), relief_km)


def _possible_relief_km(block: MohoDepth, depth_km: Floats) -> Floats:
    """How far these depths lie below the starting Moho, once they are within the model's bounds."""
    return block.updated(depth_km - block.expected_values())[0] - block.values(0)


def spikes(assessed: AssessedRun) -> list[Pattern]:
    """The spike test's true models: the given shapes, a given model, or isolated cells."""
    options = assessed.options
    if options.shapes and options.true_model:
        raise InputError("give assess.shapes or assess.true_model, not both")
    if options.shapes:
        return [_prisms(assessed, options.shapes)]
    if options.true_model:
        return [_from_file(assessed, options.true_model)]
    return [_cells(assessed, size_km, True) for size_km in _sizes_km(assessed, _SPIKE_SIZES)]


def square_wave(places_km: Floats, size_km: float, gap_km: float, blur_km: Floats) -> Floats:
    """A square wave, averaged over `blur_km`: 1 in the cell about 0, 0 in a gap, -1 in the next."""
    pitch_km = size_km + gap_km

    def integral(to_km: Floats) -> Floats:
        along_km = (to_km + size_km / 2) % (2 * pitch_km)
        return np.clip(along_km, 0, size_km) - np.clip(along_km - pitch_km, 0, size_km)

    return (integral(places_km + blur_km / 2) - integral(places_km - blur_km / 2)) / blur_km


def _fundamental(places_km: Floats, size_km: float, gap_km: float, blur_km: Floats) -> Floats:
    """The first term of the Fourier series of a `square_wave` without gaps."""
    return 4 / np.pi * np.cos(np.pi * places_km / size_km)


def _sizes_km(assessed: AssessedRun, spacings: Sequence[float]) -> list[float]:
    default = [float(f"{count * assessed.spacing_km:.2g}") for count in spacings]
    return sorted(assessed.options.sizes_km or default)


def _refuse_if_finer(assessed: AssessedRun, what: str, width_km: float, height_km: float) -> None:
    for size_km, least_km, extent, apart in (
        (width_km, assessed.spacing_km, "wide", "apart"),
        (height_km, assessed.level_km, "thick", "apart in depth"),
    ):
        if size_km < least_km:
            raise InputError(
                f"the pattern is finer than the grid: {what} {size_km:.3g} km {extent}, and the "
                f"run's nodes are {least_km:g} km {apart}. Enlarge it (assess.sizes_km, "
                "assess.layer_km, assess.shapes), or invert on a finer grid"
            )


def _amplitudes(assessed: AssessedRun) -> tuple[float, float]:
    p, s = assessed.options.amplitude_percent, assessed.options.amplitude_s_percent
    if p == "auto":  # what the run's own anomalies seldom exceed
        index, wave = next(iter(assessed.waves.items()))
        own = assessed.result.model[f"dv{wave}"].to_numpy()[assessed.well_sampled[index]]
        p = float(np.clip(round(np.quantile(abs(own), 0.9)) if own.size else 0, *_AMPLITUDE_RANGE))
    return p, p if s == "auto" else s


def _along_and_across_km(assessed: AssessedRun) -> tuple[Floats, Floats]:
    """The grid's map along the rows of cells and across, from where the default sections cross."""
    centre_km, points_km = assessed.centre_km[:2], assessed.grid.map_points()
    east_km, north_km = (axis - at for axis, at in zip(points_km, centre_km, strict=True))
    angle = np.radians(assessed.options.azimuth_deg - assessed.frame.north_azimuth_deg(*centre_km))
    along_km = east_km * np.sin(angle) + north_km * np.cos(angle)
    return along_km, north_km * np.sin(angle) - east_km * np.cos(angle)


def _cells(
    assessed: AssessedRun,
    size_km: float,
    are_spikes: bool,
    wave: Callable[[Floats, float, float, Floats], Floats] = square_wave,
) -> Pattern:
    """Cells of alternating sign: a checkerboard, or spikes with wide gaps between them."""
    options, grid = assessed.options, assessed.grid
    layer_km, gap_km = options.layer_km, options.gap_km
    if layer_km == "auto":
        layer_km = max(float(f"{_THICKNESS_OVER_WIDTH * size_km:.2g}"), assessed.level_km)
    if gap_km == "auto":
        gap_km = _SPIKE_GAP * size_km * are_spikes
    kind = "spikes" if are_spikes else "cells"
    _refuse_if_finer(assessed, f"its {kind} are", size_km, layer_km + 1e-6)

    (along_km, across_km), middle_km = _along_and_across_km(assessed), assessed.centre_km[2]
    cell_km, depth_km = np.array(grid.spacing_km), grid.depth_km
    if not are_spikes:  # the top layer begins at the stations, and also fills the space above
        stations_km = assessed.run.store.prepared.read("stations_km")
        middle_km = float(np.median(stations_km[:, 2])) + layer_km / 2
        depth_km = np.maximum(depth_km, middle_km)
    vertical_gap_km = gap_km * layer_km / size_km
    rows = wave(across_km, size_km, gap_km, cell_km)
    layers = wave(depth_km - middle_km, layer_km, vertical_gap_km, np.gradient(grid.depth_km))
    middles_km = middle_km + (layer_km + vertical_gap_km) * np.arange(-50, 200)
    middles_km = middles_km[middles_km >= (-np.inf if are_spikes else middle_km)]
    if not are_spikes and options.pattern == "section":
        rows = np.ones_like(rows)
    if not are_spikes and options.pattern == "columns":
        layers, middles_km = np.ones_like(layers), middles_km[:0]
    shifts_km = 0, options.shift_s_cells * size_km
    percent = [
        amplitude * wave(along_km - shift_km, size_km, gap_km, cell_km) * rows * layers
        for amplitude, shift_km in zip(_amplitudes(assessed), shifts_km, strict=True)
    ]
    title = f"{size_km:g} km {kind}"
    return Pattern(f"{size_km:g}km", title, np.array(percent), size_km, layer_km, middles_km)


def _prisms(assessed: AssessedRun, shapes: Sequence[Shape]) -> Pattern:
    """The user's shapes. A point of the grid gets the share of its cell that they fill."""
    from matplotlib.path import Path as Polygon  # which `invert` does without

    grid, sizes_km = assessed.grid, []
    percent, thickness_km = np.zeros((2, *grid.shape)), np.gradient(grid.depth_km)
    points_km = np.stack(grid.map_points(), axis=-1).reshape(-1, 2)
    quarters_km = grid.spacing_km / 4 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    for number, shape in enumerate(shapes, 1):
        corners_km = np.column_stack(assessed.frame.to_map(*np.array(shape.polygon).T))
        outline = Polygon(corners_km)
        area = np.mean([outline.contains_points(points_km + q) for q in quarters_km], axis=0)
        top, bottom = (
            np.clip((z - grid.depth_km) / thickness_km, -0.5, 0.5) for z in shape.depth_km
        )
        share = area.reshape(*grid.shape[:2], 1) * (bottom - top)
        sizes_km.append([np.ptp(corners_km, axis=0).min(), np.ptp(shape.depth_km)])
        _refuse_if_finer(assessed, f"shape {number} is", *sizes_km[-1])
        if not share.any():
            raise InputError(
                f"shape {number} of assess.shapes lies outside the model; its corners are "
                "[longitude, latitude], and its depths km below sea level"
            )
        percent[0] += shape.p_percent * share
        percent[1] += (shape.p_percent if shape.s_percent is None else shape.s_percent) * share
    if percent.min() < -80:
        raise InputError(
            "assess.shapes overlap, and together take over 80% off the velocity; "
            "weaken or part them"
        )
    middles_km = np.array([np.mean(shape.depth_km) for shape in shapes])
    size_km, layer_km = map(round_up, np.median(sizes_km, axis=0))
    return Pattern("shapes", "the given shapes", percent, size_km, layer_km, middles_km)


def _from_file(assessed: AssessedRun, path: Path) -> Pattern:
    """The pattern of a model file. Beyond the file's edges, the starting model holds.

    If the file and the run both have a Moho, the file's is the true one, and no velocity anomaly.
    """
    dataset = read_dataset(path / "model.nc" if path.is_dir() else path)
    model, grid = model_from_dataset(dataset, path), assessed.grid
    longitude, latitude = assessed.frame.to_degrees(*grid.map_points())
    inside = np.ones(grid.shape, bool)
    for axis, places in (
        ("longitude", longitude),
        ("latitude", latitude),
        ("depth", grid.depth_km),
    ):
        ends = dataset[axis].to_numpy()
        if axis == "longitude":
            ends, places = (unwrap_longitude(v, model.frame.longitude) for v in (ends, places))
        inside &= (places >= ends.min()) & (places <= ends.max())
    if not inside.any():
        raise InputError(
            "assess.true_model lies outside the run's model; check its longitudes, latitudes and "
            "depths in km",
            path,
        )
    start, on_map_km = assessed.run.store.model(0), model.frame.to_map(longitude, latitude)
    depth_km, relief_km = grid.depth_km, None
    if "moho_depth" in dataset and assessed.run.store.start_moho() is not None:
        block = MohoDepth(assessed.run.store, assessed.run.settings)
        moho_km = _moho_in(dataset, longitude[..., 0], latitude[..., 0])
        moho_km = np.where(inside.any(axis=2) & np.isfinite(moho_km), moho_km, block.values(0))
        relief_km = _possible_relief_km(block, moho_km)
        surface = block.surface_of(block.values(0) + relief_km)
        start = replace(start, moho=replace(block.start, surface=surface))
        below_km = depth_km - surface.depth_km[..., None]
        depth_km = depth_km - below_km + np.copysign(abs(below_km).clip(_BESIDE_MOHO_KM), below_km)
    ratios = [
        model.velocity_at(*on_map_km, depth_km, wave)
        / start.velocity_at(*grid.map_points(), depth_km, wave)
        for wave in range(2)
    ]
    size_km = _SPIKE_SIZES[0] * assessed.spacing_km
    percent = 100 * (np.array(ratios) - 1) * inside
    layer_km = _THICKNESS_OVER_WIDTH * size_km
    return Pattern("model", "the given model", percent, size_km, layer_km, np.zeros(0), relief_km)


def _moho_in(dataset: xr.Dataset, longitude: Floats, latitude: Floats) -> Floats:
    """A model file's depth of the Moho at these places."""
    field = dataset["moho_depth"].sortby(["longitude", "latitude"])
    x, y = field["longitude"].to_numpy(), field["latitude"].to_numpy()
    surface = Surface(x, y, field.transpose("longitude", "latitude").to_numpy().astype(float))
    return surface.depth_at(unwrap_longitude(longitude, float(x.mean())), latitude)
