"""Errors that like paths share: their measurement, their weights, and the choice of smoothing."""

import numpy as np
import pytest

from tomodask.observations.path_errors import (
    PathErrors,
    Paths,
    bundle_weights,
    cube_correlation,
    measure_path_errors,
    with_shared_noise,
)
from tomodask.tomography.cross_validation import Score, best_smoothing

SOURCES_KM = np.random.default_rng(1).uniform(0, [60, 60, 20], (900, 3))
PATHS = Paths(np.tile(SOURCES_KM, (20, 1)), np.arange(20).repeat(900))


def errors_of_cubes(share, length_km):
    random = np.random.default_rng(2)
    cubes = np.column_stack([(PATHS.source_km + length_km / 2) // length_km, PATHS.receiver])
    bundle = np.unique(cubes, axis=0, return_inverse=True)[1].ravel()
    shared, own = random.normal(size=(2, len(bundle)))
    return share**0.5 * shared[bundle] + (1 - share) ** 0.5 * own


@pytest.mark.parametrize("distance_km", [0.5, 3, 7, 10])
def test_the_correlation_is_the_chance_of_sharing_a_cube(distance_km):
    random = np.random.default_rng(0)
    one, direction = random.uniform(0, 10, (100_000, 3)), random.normal(size=(100_000, 3))
    other = one + distance_km * direction / np.linalg.norm(direction, axis=1, keepdims=True)
    chance = (other // 10 == 0).all(axis=1).mean()
    assert cube_correlation(np.array(distance_km), 10) == pytest.approx(chance, abs=0.005)


@pytest.mark.parametrize(("share", "length_km"), [(0.7, 5), (0.25, 10)])
def test_the_share_and_the_length_are_measured_through_blunders(share, length_km):
    residuals = errors_of_cubes(share, length_km)
    residuals[::100] += 20
    found = measure_path_errors(PATHS, residuals, 60)
    assert found == pytest.approx((share, length_km), rel=0.2)


def test_neither_independent_errors_nor_station_delays_nor_branches_are_path_errors():
    residuals = errors_of_cubes(0, 5) + 0.5 * np.sin(PATHS.receiver)
    assert measure_path_errors(PATHS, residuals, 60) is None
    twice = Paths(PATHS.source_km.repeat(2, axis=0), PATHS.receiver.repeat(2))
    found = measure_path_errors(twice, residuals.repeat(2), 60)
    assert found is None


def test_a_swarm_counts_as_its_mean_is_worth():
    lone_km = 100.0 * np.arange(1, 11)[:, None] * np.ones(3)
    paths = Paths(np.vstack([np.zeros((50, 3)), lone_km]), np.zeros(60, int))
    squares = bundle_weights(paths, PathErrors(0.4, 5.0)) ** 2
    covariance = 0.4 + 0.6 * np.eye(50)
    assert squares[:50].sum() / squares[-1] == pytest.approx(np.linalg.inv(covariance).sum())
    assert squares.mean() == pytest.approx(1)


def test_simulated_noise_has_the_errors_asked_for_in_whatever_parts_it_is_made():
    errors, own = PathErrors(0.5, 8.0), errors_of_cubes(0, 5)
    noise = with_shared_noise(own, 1.0, PATHS, errors, 2**70 + 3)
    assert noise.std() == pytest.approx(1, abs=0.03)
    assert measure_path_errors(PATHS, noise, 60) == pytest.approx(errors, rel=0.2)
    part = np.arange(len(own)) % 7 == 0
    assert (
        with_shared_noise(own[part], 1.0, PATHS.of(part), errors, 2**70 + 3) == noise[part]
    ).all()


@pytest.mark.parametrize(("error", "steps"), [(0.0002, None), (0.002, 2), (0.003, 3)])
def test_the_choice_is_the_smoothest_within_two_errors_of_its_difference(error, steps):
    def score(smoothing):
        rung = np.log2(smoothing / 3)
        return Score(1 + 0.002 * rung**2, np.array([error * rung]))

    chosen, _ = best_smoothing(lambda values: list(map(score, values)), 6)
    # Where the error is small, the least margin of 0.4% decides.
    assert chosen == pytest.approx(3 * 2 ** (steps or 2**0.5), rel=0.02)
