"""Derivatives of each branch's times, against finite differences and textbook values."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import branches as truth
from benchmarks.branches import MOHO_KM, REFERENCES, SPHERE
from tomodask import Model1D
from tomodask.earth.model1d import with_rows_at
from tomodask.earth.moho import Moho
from tomodask.earth.phases import CRUSTAL, MANTLE, REFLECTED
from tomodask.earth.surface import Surface
from tomodask.rays.derivatives import moho_derivatives, times_by_knot
from tomodask.rays.layered_times import LayeredTimes
from tomodask.rays.medium import prepare_medium
from tomodask.rays.samples import DEPTH, EAST, NORTH, TIME, sample_paths
from tomodask.rays.tracing import RayTracer

COUNT = 300
RANDOM = np.random.default_rng(0)
SOURCES_KM = RANDOM.uniform([-180, -80, 0], [180, 80, 45], (COUNT, 3))
RECEIVERS_KM = RANDOM.uniform([-180, -80, -1], [180, 80, 0], (COUNT, 3))
WAVES, EVERY = np.arange(COUNT) % 2, np.ones(COUNT, bool)
AXIS_KM = np.arange(-200.0, 201, 5)

each_branch = pytest.mark.parametrize("branch", [CRUSTAL, MANTLE, REFLECTED])
each_reference = pytest.mark.parametrize("name", ["gradients", "layers"])


def undulating(name, amplitude=0.04):
    relief_km = 6 * np.sin(AXIS_KM / 45)[:, None] * np.cos(AXIS_KM / 55)
    moho = Moho(Surface(AXIS_KM, AXIS_KM, MOHO_KM + relief_km), MOHO_KM)
    return replace(truth.section(REFERENCES[name], 4, 0, amplitude), moho=moho)


def traced(model, branch, sources_km=SOURCES_KM):
    return RayTracer(model).trace(sources_km, RECEIVERS_KM, WAVES, np.full(COUNT, branch))


@each_branch
@each_reference
def test_source_gradients_under_relief(name, branch):
    model = undulating(name)
    gradients = traced(model, branch).gradients_s_km
    for axis, step in enumerate(0.25 * np.eye(3)):
        ahead, behind = (traced(model, branch, SOURCES_KM + s).times_s for s in (step, -step))
        assert np.quantile(np.abs((ahead - behind) / 0.5 - gradients[:, axis]), 0.9) < 0.005


def test_moho_derivatives_are_the_vertical_slownesses():
    model = truth.planar_moho(0, 4)
    east_km = np.array([150.0, 40, 0.5])
    sources_km = np.column_stack([east_km, 0 * east_km, [10, 10, 40]])
    waves, branches = np.zeros(3, int), np.array([MANTLE, REFLECTED, MANTLE])
    paths = RayTracer(model).trace(sources_km, 0 * sources_km, waves, branches).paths()
    found = moho_derivatives(prepare_medium(model), paths, waves, EVERY[:3])
    is_large = np.abs(found.by_depth_s_km) > 2e-3
    height_km, critical = 2 * MOHO_KM - 10, np.arcsin(6.2 / 8)
    head, mirror = np.cos(critical) / 6.2, 2 * height_km / np.hypot(height_km, 40) / 6.2
    assert found.ray[is_large].tolist() == [0, 0, 1, 2]
    expected = [head, head, mirror, 1 / 6.2 - 1 / 8]
    np.testing.assert_allclose(found.by_depth_s_km[is_large], expected, atol=1e-3)
    places_km = [150 - (MOHO_KM - 10) * np.tan(critical), MOHO_KM * np.tan(critical)]
    np.testing.assert_allclose(
        found.east_km[is_large][:3], [*places_km, 40 * MOHO_KM / height_km], atol=0.3
    )


@each_branch
@each_reference
def test_moho_derivatives_match_finite_differences(name, branch):
    model = undulating(name)
    surface = model.moho.surface
    change = replace(surface, depth_km=0.4 * np.cos(AXIS_KM / 35)[:, None] + 0 * AXIS_KM)
    deeper, shallower = (
        traced(replace(model, moho=Moho(replace(surface, depth_km=km), MOHO_KM)), branch).times_s
        for km in (surface.depth_km + change.depth_km, surface.depth_km - change.depth_km)
    )
    found = moho_derivatives(prepare_medium(model), traced(model, branch).paths(), WAVES, EVERY)
    parts_s = found.by_depth_s_km * change.depth_at(found.east_km, found.north_km)
    expected_s = (deeper - shallower) / 2
    errors_s = np.bincount(found.ray, parts_s, COUNT) - expected_s
    assert np.quantile(np.abs(errors_s), 0.9) < 0.06 * expected_s.std()


@each_branch
@each_reference
def test_times_by_knot_match_finite_differences(name, branch):
    model = undulating(name, amplitude=0)
    rows = with_rows_at(model.reference, np.array([-2.0, 8, 17, 27, 45, 120]))
    change = 0.001 * np.cos(2.0 * np.arange(len(rows.depth_km)))
    slower, faster = (
        traced(
            replace(model, reference=Model1D(rows.depth_km, f * rows.vp_km_s, f * rows.vs_km_s)),
            branch,
        )
        for f in (np.exp(-change), np.exp(change))
    )
    rays = traced(model, branch)
    shares_s = times_by_knot(prepare_medium(model), rays.paths(), WAVES, EVERY, rows.depth_km)
    np.testing.assert_allclose(shares_s.sum(axis=1), rays.times_s, rtol=5e-4)
    expected_s = (slower.times_s - faster.times_s) / 2
    assert np.quantile(np.abs(shares_s @ change - expected_s), 0.9) < 0.06 * expected_s.std()


@each_branch
@each_reference
def test_samples_lie_at_true_depths_and_add_up_to_the_time(name, branch):
    model = undulating(name)
    rays = traced(model, branch)
    samples = sample_paths(prepare_medium(model), rays.paths(), WAVES, EVERY)
    points, ray = samples.points, np.repeat(np.arange(COUNT), np.diff(samples.first_point))
    places_km = points[:, EAST], points[:, NORTH], points[:, DEPTH]
    anomaly = model.grid.interpolate(model.anomaly[0], *places_km)
    times_s = np.bincount(ray, points[:, TIME] * (1 + anomaly))
    np.testing.assert_allclose(times_s, rays.times_s, rtol=5e-4)
    delays_s = np.bincount(ray, points[:, TIME] * anomaly)
    np.testing.assert_allclose(samples.anomaly_time_s, delays_s, atol=1e-4)
    below_km = points[:, DEPTH] - model.moho.surface.depth_at(*places_km[:2])
    assert below_km[rays.found_branches[ray] != MANTLE].max() < 0.1


@each_branch
@pytest.mark.parametrize("name", REFERENCES)
def test_derivatives_in_one_dimension(name, branch):
    def times(model, sources_km=SOURCES_KM):
        branches = np.full(COUNT, branch)
        own = LayeredTimes(model, SPHERE.radius_km, RECEIVERS_KM, WAVES, branches, MOHO_KM)
        own.update(np.arange(COUNT), sources_km)
        return own

    model = REFERENCES[name]
    found, step_km = times(model), np.array([0.01, -0.02, 0.03])
    slope_s = (
        times(model, SOURCES_KM + step_km).times_s - times(model, SOURCES_KM - step_km).times_s
    ) / 2
    assert np.quantile(np.abs(slope_s - found.gradients_s_km @ step_km), 0.95) < 2e-4

    # A layer of one velocity stays so, since a ray that runs in it would choose the faster side.
    change = 2e-4 * np.cos(7 * model.vp_km_s)
    faster, slower = (
        times(Model1D(model.depth_km, f * model.vp_km_s, f * model.vs_km_s)).times_s
        for f in (np.exp(change), np.exp(-change))
    )
    expected_s = (slower - faster) / 2
    errors_s = found.times_by_row() @ change - expected_s
    assert np.quantile(np.abs(errors_s), 0.95) < 0.06 * expected_s.std()
