"""Pg, Pn and PmP, and their S waves, against closed forms, TauP and fast marching."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import branches as truth
from benchmarks.branches import MOHO_KM, REFERENCES, SPHERE, FlatEarth
from tomodask import Model1D
from tomodask.earth.coordinates import Frame
from tomodask.earth.model3d import Model3D
from tomodask.earth.moho import Moho
from tomodask.earth.phases import CRUSTAL, FIRST_ARRIVAL, MANTLE, REFLECTED
from tomodask.earth.surface import Surface
from tomodask.rays.layered_times import LayeredTimes
from tomodask.rays.tracing import RayTracer, TracedRays

BRANCHES = FIRST_ARRIVAL, CRUSTAL, MANTLE, REFLECTED


def bent(model, sources_km, receivers_km, branch, wave=0):
    waves = np.broadcast_to(wave, len(sources_km))
    return RayTracer(model).trace(sources_km, receivers_km, waves, np.full(len(waves), branch))


def layered(model, sources_km, receivers_km, branch, wave=0):
    waves = np.broadcast_to(wave, len(sources_km))
    branches, radius_km = np.full(len(waves), branch), model.frame.radius_km
    times = LayeredTimes(
        model.reference, radius_km, receivers_km, waves, branches, model.moho.level_km
    )
    times.update(np.arange(len(waves)), sources_km)
    return times


def along_east(east_km, depth_km):
    east_km, depth_km = np.broadcast_arrays(east_km, depth_km)
    return np.column_stack([east_km, 0 * east_km, depth_km]).astype(float)


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize("cell_km", [2, 7])
@pytest.mark.parametrize("dip_deg", [0, 3, 10])
def test_branches_over_a_plane_moho_match_closed_forms(dip_deg, cell_km, warm):
    case = truth.planar_case(dip_deg, cell_km)
    for branch in BRANCHES:
        assert np.quantile(np.abs(case.errors_s(branch, warm)), 0.98) < 0.001


@pytest.mark.parametrize("dip_deg", [0, 5, 10])
def test_first_arrivals_near_the_crossover(dip_deg):
    case = truth.planar_case(dip_deg, 5, count=6000)
    is_near = np.abs(case.times_s[CRUSTAL] - case.times_s[MANTLE]) < 0.3
    assert is_near.sum() > 100
    ends_km = case.sources_km[is_near], case.receivers_km[is_near]
    rays = bent(case.model, *ends_km, FIRST_ARRIVAL, case.waves[is_near])
    assert np.quantile(np.abs(rays.times_s - case.times_s[FIRST_ARRIVAL, is_near]), 0.97) < 0.005


@pytest.mark.parametrize(("dip_deg", "trace"), [(0, layered), (0, bent), (5, bent), (10, bent)])
def test_the_first_arrival_stands_in_for_pn_before_the_critical_distance(dip_deg, trace):
    case = truth.planar_case(dip_deg, 5, count=4000)
    ends_km = case.sources_km, case.receivers_km
    past_km = truth.planar_times_s(case.model, *ends_km, case.waves)[1]
    rays = trace(case.model, *ends_km, MANTLE, case.waves)
    before, after = past_km < -0.5, (past_km > 2) & (past_km < 20)
    assert min((before & (past_km > -20)).sum(), after.sum()) > 100
    assert (rays.found_branches[before] == CRUSTAL).all()
    np.testing.assert_allclose(rays.times_s[before], case.times_s[CRUSTAL, before], atol=0.005)
    assert np.mean(np.abs(rays.times_s - case.times_s[MANTLE])[after] < 0.005) > 0.97
    assert np.mean(rays.found_branches[after] == MANTLE) > 0.97


@pytest.mark.parametrize("trace", [bent, layered])
@pytest.mark.parametrize("branch", [CRUSTAL, REFLECTED])
def test_far_beyond_grazing_crustal_waves_run_along_the_moho(trace, branch):
    top, bottom = 5.6, 6.9
    reference = Model1D([0, MOHO_KM, MOHO_KM], [top, bottom, 8], [top / 2, bottom / 2, 4.5])
    gradient, cosine = (bottom - top) / MOHO_KM, np.sqrt(1 - (top / bottom) ** 2)
    grazing_km = 2 * cosine * bottom / gradient
    grazing_s = 2 * np.arctanh(cosine) / gradient
    east_km = np.linspace(grazing_km, 400, 20)
    model = Model3D.from_1d(FlatEarth(0, 0), reference, 7)
    rays = trace(model, along_east(east_km, 0), np.zeros((20, 3)), branch, wave=1)
    expected_s = 2 * (grazing_s + (east_km - grazing_km) / bottom)
    np.testing.assert_allclose(rays.times_s, expected_s, atol=0.005)
    assert (rays.found_branches == branch).all()


@pytest.mark.parametrize("trace", [bent, layered])
@pytest.mark.parametrize("gradient", [0.001, 0.004, 0.01])
def test_pn_dives_in_a_mantle_gradient(trace, gradient):
    vp_km_s = np.array([6, 6, 8, 8 + 100 * gradient])
    reference = Model1D([0, 30, 30, 130], vp_km_s, vp_km_s / 2)
    slowness = 1 / (8 + np.linspace(0.001, 1, 60) ** 2 * 1500 * gradient**2 * 1.5)
    crust, mantle = np.sqrt(1 - (slowness * np.array([[6], [8]])) ** 2)
    east_km = 60 * slowness * 6 / crust + 2 * mantle / slowness / gradient
    expected_s = 2 * (60 / 6 / crust + 2 * np.arctanh(mantle) / gradient)
    model = Model3D.from_1d(FlatEarth(0, 0), reference, 5)
    rays = trace(model, along_east(east_km + 1, 0), np.zeros((60, 3)), MANTLE, wave=1)
    np.testing.assert_allclose(rays.times_s, expected_s + 2 * slowness, atol=0.005)
    np.testing.assert_allclose(rays.gradients_s_km[:, 0], 2 * slowness, rtol=0.005)


@pytest.mark.parametrize("trace", [bent, layered])
def test_a_vertical_reflection(trace):
    depth_km = np.array([0, 10, MOHO_KM - 0.01, 0])
    sources_km = along_east([0, 0, 0, 1e-3], depth_km)
    rays = trace(truth.planar_moho(0, 4), sources_km, np.zeros((4, 3)), REFLECTED)
    np.testing.assert_allclose(rays.times_s, (2 * MOHO_KM - depth_km) / 6.2, atol=1e-4)
    np.testing.assert_allclose(rays.gradients_s_km[:, 2], -1 / 6.2, atol=1e-3)
    assert (rays.found_branches == REFLECTED).all()


@pytest.mark.parametrize(("dip_deg", "trace"), [(0, layered), (0, bent), (6, bent)])
@pytest.mark.parametrize("below_km", [-0.1, -2e-3, -1e-5, 0, 1e-5, 0.01])
def test_sources_at_the_moho(dip_deg, trace, below_km):
    model, east_km = truth.planar_moho(dip_deg, 4), np.linspace(100, 400, 31)
    sources_km = along_east(east_km, model.moho.surface.depth_at(east_km, 0.0) + below_km)
    receivers_km = along_east(np.full(31, 100), 0)
    expected_s = truth.planar_times_s(model, sources_km, receivers_km, np.zeros(31, int))[0]
    for branch in BRANCHES:
        rays = trace(model, sources_km, receivers_km, branch)
        times_s = expected_s[branch if below_km < 0 else FIRST_ARRIVAL]
        times_s = np.where(np.isnan(times_s), expected_s[FIRST_ARRIVAL], times_s)
        np.testing.assert_allclose(rays.times_s, times_s, atol=0.005)
        assert below_km < 0 or (rays.found_branches == MANTLE).all()


@pytest.mark.parametrize("trace", [bent, layered])
def test_branches_in_a_sphere_agree_with_taup(trace):
    from obspy.taup import TauPyModel

    taup, frame = TauPyModel("iasp91"), Frame(0, 35.4)  # the latitude whose radius is 6371 km
    layers = taup.model.s_mod.v_mod.layers[:8]
    rows = [
        np.column_stack([layers[f"top_{name}"], layers[f"bot_{name}"]]).ravel()
        for name in ("depth", "p_velocity", "s_velocity")
    ]
    model = Model3D.from_1d(frame, Model1D(*rows), 6)
    names = {CRUSTAL: ["p", "Pg"], MANTLE: ["P", "Pn"], REFLECTED: ["PvmP"]}
    for depth_km, degrees in [(2, 0.3), (12, 1), (25, 2), (8, 3.5)]:
        source_km = along_east([2 * frame.radius_km * np.tan(np.radians(degrees) / 2)], depth_km)
        for branch in names if degrees > 1.5 else (CRUSTAL, REFLECTED):
            for wave, letters in enumerate(["Pp", "Ss"]):
                own = [name.translate(str.maketrans("Pp", letters)) for name in names[branch]]
                expected_s = taup.get_travel_times(depth_km, degrees, own)[0].time
                rays = trace(model, source_km, np.zeros((1, 3)), branch, wave)
                assert rays.times_s[0] == pytest.approx(expected_s, abs=0.005)


@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.parametrize("branch", BRANCHES)
def test_bending_and_tau_p_agree(name, branch):
    model, random = Model3D.from_1d(SPHERE, REFERENCES[name], 7), np.random.default_rng(0)
    sources_km = random.uniform([-200, -50, -1], [200, 50, 40], (600, 3))
    receivers_km = random.uniform([-200, -50, -1.5], [200, 50, 0], (600, 3))
    first, second = (
        trace(model, sources_km, receivers_km, branch, np.arange(600) % 2)
        for trace in (bent, layered)
    )
    assert np.quantile(np.abs(first.times_s - second.times_s), 0.97) < 0.01
    assert np.mean(first.found_branches == second.found_branches) > 0.98


def test_a_stored_path_is_not_used_across_another_models_moho():
    case = truth.planar_case(0, 4)
    other = Model1D.from_layers([0, MOHO_KM + 2], [6.2, 8.0], [3.55, 4.5])
    ends = case.sources_km, case.receivers_km
    paths = bent(Model3D.from_1d(case.model.frame, other, 4), *ends, MANTLE, case.waves).paths()
    rays = TracedRays(RayTracer(case.model), *ends, case.waves, paths)
    rays.update(np.arange(len(case.waves)), case.sources_km)
    is_head = case.times_s[MANTLE] < case.times_s[CRUSTAL]
    np.testing.assert_allclose(rays.times_s[is_head], case.times_s[MANTLE, is_head], atol=0.002)


@pytest.mark.parametrize("name", REFERENCES)
def test_a_jagged_moho_and_ground_give_finite_ordered_times(name):
    model, random = truth.section(REFERENCES[name], 2, 0, 0.05), np.random.default_rng(3)
    axis_km = np.arange(-200.0, 201, 8)
    moho = Surface(axis_km, axis_km, random.uniform(0.55, 3, (51, 51)) * MOHO_KM)
    ground = Surface(axis_km / 2, axis_km / 2, random.uniform(-3, 5, (51, 51)))
    model = replace(model, moho=Moho(moho, MOHO_KM), ground=ground)
    sources_km = random.uniform([-200, -200, -3], [200, 200, 60], (24, 3))
    receivers_km = random.uniform([-200, -200, -3], [200, 200, 5], (24, 3))
    receivers_km[:5] = sources_km[:5]
    receivers_km[5:10, :2] = sources_km[5:10, :2]
    least_s = np.linalg.norm(sources_km - receivers_km, axis=1) / 9
    for branch in BRANCHES:
        rays = bent(model, sources_km, receivers_km, branch)
        for _ in range(3):
            assert np.isfinite(rays.gradients_s_km).all()
            assert ((least_s <= rays.times_s) & (rays.times_s < 3 * least_s + 40)).all()
            rays.update(np.arange(24), sources_km)


@pytest.mark.long
@pytest.mark.parametrize(("name", "cell_km"), [("gradients", 7), ("layers", 4)])
def test_branches_over_an_undulating_moho_agree_with_fast_marching(name, cell_km):
    # Level jumps fall anywhere between the marching's nodes. That error is not in proportion to
    # the cells' size, so extrapolation would amplify it.
    model = truth.section(REFERENCES[name], cell_km, 8, 0.05)
    case = truth.marched_case(model, extrapolate=name != "layers")
    for branch in BRANCHES:
        for warm in (False, True):
            assert np.quantile(np.abs(case.errors_s(branch, warm)), 0.95) < 0.01
