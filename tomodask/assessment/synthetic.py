"""Synthetic studies whose true model and hypocentres are known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from tomodask.arrays import Floats
from tomodask.catalog.selection import USED
from tomodask.catalog.tables import Catalog
from tomodask.earth.coordinates import Frame, distance_km, unwrap_longitude
from tomodask.earth.model1d import Model1D
from tomodask.earth.model3d import Model3D, RegularGrid
from tomodask.earth.phases import FIRST_ARRIVAL, NAMES, REFLECTED, WAVES
from tomodask.rays.tracing import RayTracer
from tomodask.results.run_files import Result

IZMIR = Frame(27.0, 38.4)
# Vp after Ozer and Polat (2017), the starting model of their Izmir tomography.
_IZMIR_VP_KM_S = np.array([3.1, 4.2, 4.7, 6.2, 6.5, 7.5, 7.7, 8.5])
IZMIR_MODEL = Model1D(
    np.array([-2, 2, 10, 12, 18, 25, 30, 50]), _IZMIR_VP_KM_S, _IZMIR_VP_KM_S / 1.75
)
_APART_S = 0.3  # a later arrival is not picked nearer to the first


@dataclass(frozen=True)
class Recipe:
    """The parameters of a synthetic study. The defaults have the size of the Izmir study."""

    frame: Frame = IZMIR
    reference: Model1D = IZMIR_MODEL
    width_km: float = 130.0
    stations: int = 44
    events: int = 783
    stations_per_event: int = 10
    elevation_range_m: tuple[float, float] = (0.0, 900.0)
    depth_range_km: tuple[float, float] = (2.0, 24.0)
    cell_km: tuple[float, float] = (25.0, 12.0)  # the checkerboard's, sideways and in depth
    amplitude: float = 0.08
    noise_s: tuple[float, float] = (0.05, 0.10)
    blunder_share: float = 0.02
    clusters: int = 0  # with some, events gather about so many places, taking them in turn
    cluster_km: float = 2.0  # their standard deviation
    seed: int = 1
    reflected_share: float = 0.0  # of the picks that a PmP or SmS follows, if the model has a Moho


@dataclass(frozen=True, eq=False)
class SyntheticStudy:
    """A synthetic catalog, with its true events and model."""

    catalog: Catalog  # picks, stations and the 1-D model; its events have no hypocentres
    true_events: pd.DataFrame
    true_model: Model3D


def checkerboard(recipe: Recipe) -> Model3D:
    """A checkerboard model: velocity varies as a product of sines, alike for P and S."""
    spacing_km, reach_km = min(recipe.cell_km) / 6, 0.6 * recipe.width_km
    axis = np.arange(-reach_km, reach_km, spacing_km)
    depth_km = np.arange(-6, 2 * recipe.depth_range_km[1] + 10, spacing_km)
    wave = np.sin(np.pi * axis / recipe.cell_km[0])
    pattern = wave[:, None, None] * wave[:, None] * np.sin(np.pi * depth_km / recipe.cell_km[1])
    anomaly = 1 / (1 + recipe.amplitude * pattern) - 1
    grid = RegularGrid(axis, axis, depth_km)
    return Model3D(recipe.frame, recipe.reference, grid, np.array([anomaly, anomaly]))


def make_study(recipe: Recipe, model: Model3D | None = None) -> SyntheticStudy:
    """Make synthetic stations, events and noisy picks in `model`, or else in a checkerboard."""
    random = np.random.default_rng(recipe.seed)

    def scatter(count: int, width_km: float, depths_km: tuple[float, float]) -> Floats:
        places_km = random.uniform(-width_km / 2, width_km / 2, (count, 2))
        return np.column_stack([places_km, random.uniform(*depths_km, count)])

    def in_degrees(points_km: Floats) -> dict[str, Floats]:
        longitude, latitude = recipe.frame.to_degrees(*points_km[:, :2].T)
        return {"latitude": latitude.round(6), "longitude": longitude.round(6)}

    lowest_m, highest_m = recipe.elevation_range_m
    stations_km = scatter(recipe.stations, recipe.width_km, (-highest_m / 1e3, -lowest_m / 1e3))
    events_km = scatter(recipe.events, 0.85 * recipe.width_km, recipe.depth_range_km)
    if recipe.clusters:
        centres_km = events_km[np.arange(recipe.events) % recipe.clusters]
        events_km = centres_km + random.normal(0, recipe.cluster_km, centres_km.shape)
        events_km[:, 2] = np.abs(events_km[:, 2])
    # Near stations record an event most often, but not always.
    remoteness = np.linalg.norm(events_km[:, None, :2] - stations_km[:, :2], axis=2)
    remoteness *= random.lognormal(0, 0.5, remoteness.shape)
    station = np.argsort(remoteness)[:, : recipe.stations_per_event].repeat(2)
    event = np.arange(recipe.events).repeat(2 * recipe.stations_per_event)
    wave = np.arange(len(event)) % 2
    picked = (wave == 0) | (random.random(len(event)) < 0.8)
    station, event, wave = station[picked], event[picked], wave[picked]

    model = model or checkerboard(recipe)
    tracer, branch = RayTracer(model), np.full(len(wave), FIRST_ARRIVAL)
    times_s = tracer.trace(events_km[event], stations_km[station], wave).times_s
    if recipe.reflected_share:
        rows = np.flatnonzero(random.random(len(event)) < recipe.reflected_share)
        ends = events_km[event[rows]], stations_km[station[rows]], wave[rows]
        later = tracer.trace(*ends, np.full(len(rows), REFLECTED))
        is_seen = later.found_branches == REFLECTED
        is_seen &= later.times_s > times_s[rows] + _APART_S
        station, event, wave = (np.append(v, v[rows[is_seen]]) for v in (station, event, wave))
        branch = np.append(branch, later.found_branches[is_seen])
        times_s = np.append(times_s, later.times_s[is_seen])
    times_s += random.normal(0, np.array(recipe.noise_s)[wave])
    is_blunder = random.random(len(event)) < recipe.blunder_share
    times_s += is_blunder * random.uniform(0.5, 3, len(event)) * random.choice([-1, 1], len(event))

    origins = np.datetime64("2020-01-01", "ms") + np.arange(recipe.events) * np.timedelta64(7, "h")
    ids = np.arange(1, recipe.events + 1).astype(str)
    codes = np.array([f"S{number:03d}" for number in range(1, recipe.stations + 1)])
    picks = {
        "event_id": ids[event],
        "station": codes[station],
        "phase": np.array(WAVES)[wave],
        "time": origins[event] + np.round(times_s * 1e3).astype("timedelta64[ms]"),
    }
    if recipe.reflected_share:
        picks["phase_name"] = np.array(NAMES)[wave, branch]
    elevation_m = np.round(-1e3 * stations_km[:, 2], 1)
    stations = {"station": codes, **in_degrees(stations_km), "elevation_m": elevation_m}
    true_events = {
        "event_id": ids,
        "time": origins,
        **in_degrees(events_km),
        "depth_km": events_km[:, 2].round(4),
    }
    catalog = Catalog(
        pd.DataFrame({"event_id": ids}),
        pd.DataFrame(picks),
        pd.DataFrame(stations),
        model.reference,
    )
    return SyntheticStudy(catalog, pd.DataFrame(true_events), model)


def measure_recovery(study: SyntheticStudy, result: Result) -> dict[str, float]:
    """Correlation and amplitude in the densest-sampled third of the volume that rays reach."""
    recovery, truth = {}, study.true_model
    for index, wave in enumerate("ps"):
        density = result.model[f"dws_{wave}"].to_numpy()
        dense = density > np.quantile(density[density > 0], 2 / 3)
        places = xr.broadcast(*(result.model[axis] for axis in ("depth", "latitude", "longitude")))
        depth_km, latitude, longitude = (place.to_numpy()[dense] for place in places)
        east_km, north_km = truth.frame.to_map(unwrap_longitude(longitude, 0), latitude)
        true = (
            100 / (1 + truth.grid.interpolate(truth.anomaly[index], east_km, north_km, depth_km))
            - 100
        )
        found = result.model[f"dv{wave}"].to_numpy()[dense]
        recovery[f"correlation_{wave}"] = float(np.corrcoef(true, found)[0, 1])
        recovery[f"amplitude_{wave}"] = float(true @ found / (true @ true))
    used = result.events[result.events["status"] == USED]
    both = used.merge(study.true_events, on="event_id", suffixes=("", "_true"))
    apart_km = distance_km(
        *(both[name] for name in ("longitude", "latitude", "longitude_true", "latitude_true"))
    )
    error_km = np.hypot(apart_km, both["depth_km"] - both["depth_km_true"])
    return recovery | {"median_error_km": float(np.median(error_km))}
