"""Hypocentres stay below the ground, and poorly measured ones do not pile up at it."""

import numpy as np
import pytest
from scipy.optimize import minimize

import tomodask
from tomodask.earth.surface import Surface
from tomodask.location.refinement import TrustRegion, refine_hypocentres
from tomodask.location.travel_times import layered_times
from tomodask.observations.picks import Observations
from tomodask.observations.robust import misfit

VP_KM_S, FLAT_RADIUS_KM = 6.0, 1e7
UNIFORM = tomodask.Model1D([0], [VP_KM_S], [3.5])


def located(stations_km, sources_km, noise_s, **limits):
    """Locate P times along straight rays, from the true places."""
    events, count = len(sources_km), len(stations_km)
    times_s = np.linalg.norm(sources_km[:, None] - stations_km, axis=2) / VP_KM_S
    times_s += np.random.default_rng(1).normal(0, noise_s, times_s.shape)
    station = np.tile(np.arange(count), events)
    picks = Observations(
        count * np.arange(events + 1),
        station,
        stations_km[station],
        np.zeros(len(station), np.int8),
        times_s.ravel(),
        np.ones(len(station)),
    )
    region = TrustRegion((limits.pop("top_km", 0.0), 100.0), 5.0, 1e-4, 40, **limits)
    times = layered_times(UNIFORM, FLAT_RADIUS_KM, picks, None)
    starts = np.column_stack([sources_km, np.zeros(events)])
    return times_s, refine_hypocentres(picks, picks.weight / noise_s, starts, times, region)


def rings_km(*radii_km):
    angles = np.linspace(0, 2 * np.pi, 6, endpoint=False)
    return np.vstack(
        [
            np.column_stack([r * np.cos(angles + r), r * np.sin(angles + r), 0 * angles])
            for r in radii_km
        ]
    )


def test_the_prior_lifts_no_event_to_the_ground_and_brings_depths_nearer_the_truth():
    stations_km, sources_km = rings_km(25, 70), np.tile([0.0, 0, 5], (200, 1))
    plain, with_prior = (
        located(stations_km, sources_km, 0.2, has_depth_prior=has_prior)[1].hypocentres[:, 2]
        for has_prior in (False, True)
    )
    assert (plain < 0.5).mean() > 0.2
    assert with_prior.min() > 1
    assert np.abs(with_prior - 5).mean() < 0.8 * np.abs(plain - 5).mean()


def test_the_depth_is_the_minimum_of_the_stated_misfit():
    stations_km = rings_km(25, 70)
    times_s, found = located(stations_km, np.tile([0.0, 0, 5], (5, 1)), 0.2, has_depth_prior=True)
    for observed_s, hypocentre in zip(times_s, found.hypocentres, strict=True):

        def total(trial, observed_s=observed_s):
            predicted_s = trial[3] + np.linalg.norm(trial[:3] - stations_km, axis=1) / VP_KM_S
            share = min(abs(trial[2]) / 12.5, 1)
            return misfit((observed_s - predicted_s) / 0.2).sum() + 2 * (share - 1 - np.log(share))

        assert hypocentre == pytest.approx(minimize(total, [0, 0, 5, 0]).x, abs=0.03)


def test_the_prior_leaves_a_measured_depth_alone():
    stations_km, sources_km = rings_km(4, 20), np.tile([0.0, 0, 5], (20, 1))
    plain, with_prior = (
        located(stations_km, sources_km, 0.05, has_depth_prior=has_prior)[1].hypocentres
        for has_prior in (False, True)
    )
    np.testing.assert_array_equal(plain, with_prior)


def test_an_event_that_the_picks_put_in_the_air_is_held_on_the_slope():
    axis_km = np.array([-50.0, 50])
    ground = Surface(axis_km, axis_km, np.array([[-5.0, -5], [5, 5]]))  # it falls to the east
    sources_km = np.array([[20.0, 0, 0.5], [-20, 0, -1]])
    stations_km = np.vstack([rings_km(10, 40), [[20, 1, 3], [-20, 1, -2]]])
    found = located(stations_km, sources_km, 0.001, top_km=-5.0, ground=ground)[1].hypocentres
    assert found[0, 2] == pytest.approx(0.1 * found[0, 0], abs=1e-6)
    assert found[1, :3] == pytest.approx(sources_km[1], abs=0.05)
