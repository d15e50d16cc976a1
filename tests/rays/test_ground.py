"""Rays below valleys and sea troughs, against taut strings."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.branches import FlatEarth
from tomodask import Model1D
from tomodask.earth.model3d import Model3D
from tomodask.earth.surface import Surface
from tomodask.rays.tracing import RayTracer

ROCK = Model1D([0], [5], [3])


def trough(depth_km, half_width_km, cell_km=5.0, reference=ROCK, ground_cell_km=0.5):
    """A plain at sea level, with a V-shaped trough along the north axis."""
    axis_km = np.arange(-80, 80.1, ground_cell_km)
    ground_km = depth_km * (1 - np.abs(axis_km) / half_width_km).clip(0)[:, None] + 0 * axis_km
    model = Model3D.from_1d(FlatEarth(0, 0), reference, cell_km)
    return replace(model, ground=Surface(axis_km, axis_km, ground_km))


def across(count=200, least_km=14):
    random = np.random.default_rng(0)
    sources_km = random.uniform([-50, -30, 0], [-least_km, 30, 3], (count, 3))
    return sources_km, random.uniform([least_km, -30, 0], [50, 30, 0], (count, 3))


def traced(model, sources_km, receivers_km):
    return RayTracer(model).trace(sources_km, receivers_km, np.ones(len(sources_km)))


def greatest_height_km(model, rays):
    """How far any point of any segment lies above the ground."""
    paths = rays.paths()
    starts = np.setdiff1d(np.arange(len(paths.nodes_km)), paths.first_node[1:] - 1)
    parts = np.linspace(0, 1, 41)[:, None, None]
    east, north, depth = (
        (1 - parts) * paths.nodes_km[starts] + parts * paths.nodes_km[starts + 1]
    ).T
    return (model.ground.depth_at(east, north) - depth).max()


@pytest.mark.parametrize("cell_km", [2, 7])
@pytest.mark.parametrize(("depth_km", "half_width_km"), [(4, 12), (2, 3), (1, 0.5)])
def test_a_ray_is_taut_under_a_trough(depth_km, half_width_km, cell_km):
    model, (sources_km, receivers_km) = trough(depth_km, half_width_km, cell_km), across()
    # Unfolded about the trough's floor, the ray is straight.
    legs_km = sum(np.hypot(end[:, 0], depth_km - end[:, 2]) for end in (sources_km, receivers_km))
    offset_km = receivers_km - sources_km
    is_clear = sources_km[:, 2] - offset_km[:, 2] * sources_km[:, 0] / offset_km[:, 0] > depth_km
    taut_km = np.hypot(legs_km, offset_km[:, 1])
    expected_s = np.where(is_clear, np.linalg.norm(offset_km, axis=1), taut_km) / 3
    rays = traced(model, sources_km, receivers_km)
    for _ in range(12):  # warm starts must not wear the path out
        errors_s = np.abs(rays.times_s - expected_s)
        assert np.quantile(errors_s, 0.95) < 0.01
        assert greatest_height_km(model, rays) < 0.005
        rays.update(np.arange(len(sources_km)), sources_km)


def test_a_trough_that_cuts_through_a_layer():
    reference = Model1D.from_layers([0, 1.5], [4.5, 5], [2.7, 3])
    model, (sources_km, receivers_km) = trough(4, 8, reference=reference), across(40, 10)
    sources_km[:, 1] = receivers_km[:, 1] = 0
    sources_km[:, 2] *= 0.4

    def leg_s(end_km):
        def time_s(east):
            upper_km = np.hypot(abs(end_km[0]) - east[0], 1.5 - end_km[2])
            return upper_km / 2.7 + np.hypot(east[0], 2.5) / 3

        return minimize(time_s, [6.0]).fun

    expected_s = [leg_s(a) + leg_s(b) for a, b in zip(sources_km, receivers_km, strict=True)]
    rays = traced(model, sources_km, receivers_km)
    assert greatest_height_km(model, rays) < 0.005
    assert np.quantile(np.abs(rays.times_s - expected_s), 0.95) < 0.01


def test_rays_stay_below_rough_ground():
    random, axis_km = np.random.default_rng(1), np.arange(-60, 60.1, 1.0)
    ground_km = np.sin(axis_km / 5)[:, None] * np.cos(axis_km / 7) + random.normal(
        0, 0.1, (121, 121)
    )
    model = Model3D.from_1d(FlatEarth(0, 0), Model1D([-2, 30], [5, 6], [3, 3.5]), 5)
    model = replace(model, ground=Surface(axis_km, axis_km, ground_km))
    ends_km = random.uniform([-25, -25, 0], [25, 25, 0], (2, 300, 3))
    ends_km[..., 2] = model.ground.depth_at(ends_km[..., 0], ends_km[..., 1])
    rays, reversed_rays = traced(model, *ends_km), traced(model, *ends_km[::-1])
    assert greatest_height_km(model, rays) < 0.015
    assert np.quantile(np.abs(rays.times_s - reversed_rays.times_s), 0.95) < 0.01
    assert (rays.times_s > traced(replace(model, ground=None), *ends_km).times_s - 0.003).all()


def test_an_end_above_the_ground_stands_on_a_hill_of_its_own():
    sources_km = np.array([[-40.0, 0, 10], [-60, 0, 0], [-30, 0, -0.5], [-40, 0, -1]])
    receivers_km = np.tile([-30.0, 0, -1], (4, 1))
    # The hill's flanks have a slope of 0.2, so its foot lies 5 km away.
    flank_km = np.hypot(5, 1)
    expected_km = [np.hypot(10, 11), 25 + flank_km, 0.5, 2 * flank_km]
    found_s = traced(trough(2, 3), sources_km, receivers_km).times_s
    np.testing.assert_allclose(found_s, np.array(expected_km) / 3, atol=0.01)


def test_rays_that_stay_deep_keep_their_times():
    reference = Model1D([0, 30, 30], [5, 6.8, 8], [3, 3.9, 4.5])
    model, (sources_km, receivers_km) = trough(2, 3, reference=reference), across()
    sources_km[:, 2] += 12
    with_ground, without = (
        traced(each, sources_km, receivers_km) for each in (model, replace(model, ground=None))
    )
    np.testing.assert_allclose(with_ground.times_s, without.times_s, atol=5e-4)
