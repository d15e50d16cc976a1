"""The search of one station's residuals for a faulty clock, on series with known faults."""

import numpy as np
import pytest

from tomodask.observations.picks import Observations
from tomodask.tomography.stations.clock_search import find_clock_periods
from tomodask.tomography.stations.residuals import StationResiduals, leave_station_out

DAY_S, NOISE_S, EVENTS = 86_400.0, 0.06, 300
DAYS = np.arange(EVENTS, dtype=float)


def periods_in(late_s, s_over_p=1.0, swarm=None, strays=0.0, seed=0):
    """The clocks found in a P and an S residual a day, as (first day, last day, error on each)."""
    random, wave = np.random.default_rng(seed), np.tile([0, 1], EVENTS)
    source_km = random.uniform([-40, -40, 2], [40, 40, 15], (EVENTS, 3))
    if swarm is not None:
        source_km[swarm] = random.normal([10, 10, 8], 0.5, (swarm.sum(), 3))
    sigma_s = NOISE_S * (1 + wave)
    residual_s = late_s.repeat(2) * np.where(wave, s_over_p, 1) + random.normal(0, sigma_s)
    residual_s += (random.random(len(wave)) < strays) * random.uniform(-2.5, 2.5, len(wave))
    time_s, source_km = DAY_S * DAYS.repeat(2), source_km.repeat(2, axis=0)
    picks = StationResiduals(
        0 * wave, wave, time_s, residual_s, sigma_s, residual_s, 0 * sigma_s, source_km
    )
    found = [each.period for each in find_clock_periods(picks, NOISE_S, 5) if each.is_like_a_clock]
    return [
        (p.start_s / DAY_S, p.end_s / DAY_S, p.late_s - p.drift_s / 2, p.late_s + p.drift_s / 2)
        for p in found
    ]


def errors_s(*faults):
    late_s = np.zeros(EVENTS)
    for first, stop, *ends_s in faults:
        late_s[first:stop] = np.linspace(*ends_s, stop - first)
    return late_s


@pytest.mark.parametrize("strays", [0, 0.12])
@pytest.mark.parametrize(
    "faults",
    [
        [(100, 170, 0.25, 0.25)],
        [(60, 180, 0, -0.8)],
        [(203, 215, 30, 30)],
        [(90, 300, 0.5, 0.5)],  # most of the time, so that the median is on the wrong side
        [(0, 200, -1, -1)],
        [(40, 90, 1, 1), (120, 170, 1, 1)],
        [(50, 130, 0, 1), (130, 210, 0, 1)],  # set right, only to drift again
    ],
)
def test_steps_and_drifts_are_found(faults, strays):
    found, true = np.array(periods_in(errors_s(*faults), strays=strays)), np.array(faults)
    assert found.shape == true.shape
    assert found[:, :2] == pytest.approx(true[:, :2], abs=8)
    assert found[:, 2:] == pytest.approx(true[:, 2:], abs=0.1)


def test_a_small_step_is_not_lost_to_stray_picks_on_its_paths():
    late_s = errors_s((100, 170, 0.25, 0.25))
    assert all(len(periods_in(late_s, strays=0.12, seed=seed)) == 1 for seed in range(30))


def test_noise_and_stray_picks_accuse_no_clock():
    assert not any(periods_in(errors_s(), strays=0.12, seed=seed) for seed in range(50))


def test_a_swarm_whose_paths_share_an_error_is_no_clock():
    late_s = errors_s((100, 170, 0.25, 0.25))
    assert not any(periods_in(late_s, swarm=late_s > 0, seed=seed) for seed in range(10))


def test_a_path_that_is_always_late_is_no_clock():
    late_s = errors_s((100, 170, 0.8, 0.8))
    assert periods_in(late_s, swarm=late_s > 0)
    late_s[5::20] = 0.8
    assert not periods_in(late_s, swarm=late_s > 0)


@pytest.mark.parametrize("s_over_p", [0, 1.75])
def test_a_delay_that_differs_between_p_and_s_is_no_clock(s_over_p):
    assert not periods_in(errors_s((100, 170, 0.6, 0.6)), s_over_p)


def test_leaving_a_station_out_is_least_squares_on_the_others():
    random, station = np.random.default_rng(0), np.tile(np.arange(8), 2)
    derivatives = np.column_stack([random.normal(0, 0.2, (16, 3)), np.ones(16)])
    residual_s, ones = random.normal(0, 1e-4, 16), np.ones(16)  # too small for IRLS to weigh
    picks = Observations(
        np.array([0, 16]), station, np.zeros((16, 3)), np.arange(16) // 8, ones, ones
    )
    later_s, variance_s2 = leave_station_out(picks, derivatives, residual_s, 10 * ones)
    own = station == 3
    gain = derivatives[own] @ np.linalg.pinv(derivatives[~own])
    assert later_s[own] == pytest.approx(gain @ residual_s[~own], rel=1e-2)
    assert variance_s2[own] == pytest.approx(0.01 * (gain**2).sum(axis=1), rel=1e-2)
