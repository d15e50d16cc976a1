"""A synthetic regional study: a crust with a gradient, a dipping Moho, and every branch picked."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

import tomodask
from tomodask.assessment.synthetic import Recipe, make_study
from tomodask.earth.model3d import Model3D, RegularGrid
from tomodask.earth.moho import Moho
from tomodask.earth.phases import CRUSTAL, MANTLE, NAMES
from tomodask.earth.surface import Surface
from tomodask.observations.arrangement import places_km
from tomodask.rays.tracing import RayTracer

TRUE_VP = np.array([5.6, 6.7, 7.95, 8.05])
TRUE = tomodask.Model1D([0, 30, 30, 80], TRUE_VP, TRUE_VP / 1.74)
AGENCY_VP = np.array([5.2, 6.1, 6.6, 8.1])
AGENCY = tomodask.Model1D.from_layers([0, 5, 20, 35], AGENCY_VP, AGENCY_VP / 1.78)
RECIPE = Recipe(
    reference=TRUE,
    width_km=320,
    stations=24,
    events=130,
    stations_per_event=16,
    depth_range_km=(3, 18),
    blunder_share=0,
)
FRAME, NOISE_S = RECIPE.frame, np.array([0.05, 0.09])


def true_moho_km(east_km):
    return 30 + 4 * np.clip(np.asarray(east_km) / 160, -1, 1)


def true_model():
    axis_km = np.arange(-200.0, 201, 8)
    surface = Surface(axis_km, axis_km, np.tile(true_moho_km(axis_km)[:, None], len(axis_km)))
    grid = RegularGrid(axis_km, axis_km, np.array([0.0, 100]))
    return Model3D(FRAME, TRUE, grid, np.zeros((2, *grid.shape)), Moho(surface, 30.0))


def make_regional_study():
    """A study whose picks are every Pg and Sg, and each Pn and Sn that leads by 0.5 s.

    The column `lag_s` says how far a pick lies behind the first arrival.
    """
    model = true_model()
    study, random = make_study(RECIPE, model), np.random.default_rng(2)
    picks, stations, events = study.catalog.picks, study.catalog.stations, study.true_events
    events = events.set_index("event_id").loc[picks["event_id"]]
    on_map_km = FRAME.to_map(events["longitude"], events["latitude"])
    sources_km = np.column_stack([*on_map_km, events["depth_km"]])
    receivers_km = places_km(stations.set_index("station").loc[picks["station"]], FRAME)
    wave, tracer = (picks["phase"] == "S").to_numpy(int), RayTracer(model)
    crustal_s, mantle_s = (
        tracer.trace(sources_km, receivers_km, wave, np.full(len(wave), branch)).times_s
        for branch in (CRUSTAL, MANTLE)
    )
    parts = []
    for branch, time_s in ((CRUSTAL, crustal_s), (MANTLE, mantle_s)):
        noisy = pd.to_timedelta(time_s + random.normal(0, NOISE_S[wave]), "s").round("ms")
        part = picks[["event_id", "station"]].assign(
            phase=np.array(NAMES)[wave, branch],
            time=events["time"].to_numpy() + noisy,
            lag_s=time_s - np.minimum(crustal_s, mantle_s),
        )
        parts.append(part if branch == CRUSTAL else part[mantle_s < crustal_s - 0.5])
    picks = pd.concat(parts, ignore_index=True)
    return SimpleNamespace(picks=picks, stations=stations, true_events=study.true_events)


def one_pick_a_wave(picks, late_share):
    """What a picker gives: one P and one S a station, which beyond the crossover may be late."""
    draws = np.random.default_rng(3).random(len(picks))
    preference = np.where(picks["phase"].str[1] == "g", draws > late_share, 0.5)
    picks = picks.assign(true_phase=picks["phase"], phase=picks["phase"].str[0], rank=preference)
    chosen = picks.sort_values("rank").drop_duplicates(["event_id", "station", "phase"])
    return chosen.sort_index().reset_index(drop=True)
