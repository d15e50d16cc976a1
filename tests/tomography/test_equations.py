from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from tomodask.assessment.synthetic import IZMIR, IZMIR_MODEL
from tomodask.earth.model3d import Model3D, RegularGrid
from tomodask.location.uncertainty import hypocentre_basis
from tomodask.observations.picks import Observations
from tomodask.rays.samples import derivative_weight_sum, sample_paths
from tomodask.rays.tracing import RayTracer
from tomodask.tomography.cross_validation import SMOOTHING_RANGE as RANGE
from tomodask.tomography.cross_validation import Score, best_smoothing
from tomodask.tomography.grids.averaging import average_grids
from tomodask.tomography.grids.lattice import Lattice
from tomodask.tomography.grids.nodes import NodeGrid
from tomodask.tomography.system.jacobian import depth_cells, slowness_jacobian
from tomodask.tomography.system.parameters import ParameterLayout, PickedRays
from tomodask.tomography.system.pick_terms import PickTerms
from tomodask.tomography.system.regularisation import (
    SlownessPrior,
    roughness,
    slowness_regularisation,
)

AXIS = np.arange(-48.0, 49)
GRID = RegularGrid(AXIS, AXIS, np.arange(-2.0, 40, 2))
FLAT = Model3D(IZMIR, IZMIR_MODEL, GRID, np.zeros((2, *GRID.shape)))
EAST, NORTH, DEPTH = np.meshgrid(AXIS, AXIS, GRID.depth_km, indexing="ij")
WAVES = np.array([np.sin(EAST / 9) * np.cos(DEPTH / 6), np.cos(NORTH / 11 + DEPTH / 8)])


class TenStations(PickTerms):
    """P and S terms that need no store."""

    def term_of(self, observations):
        return 10 * observations.wave + observations.station

    def expected_size_s(self):
        return np.outer([0.1, 0.2], np.ones(10))

    def values(self, iteration):
        return np.zeros((2, 10))


TERMS = TenStations(None, None)


def layout_of(nodes):
    size = 2 * nodes.count
    return ParameterLayout({"slowness": slice(0, size), "terms": slice(size, size + 20)}, size + 20)


@pytest.fixture(scope="module")
def survey():
    random = np.random.default_rng(0)
    stations = random.uniform([-35, -35, -1], [35, 35, 0], (10, 3))
    sources = random.uniform([-30, -30, 2], [30, 30, 22], (30, 3)).repeat(20, axis=0)
    station, phase = np.tile(np.arange(10).repeat(2), 30), np.tile(np.int8([0, 1]), 300)
    picks = Observations(
        20 * np.arange(31), station, stations[station], phase, np.zeros(600), np.ones(600)
    )
    tracer = RayTracer(FLAT)
    rays = tracer.trace(sources, picks.receiver_km, phase)
    samples = sample_paths(tracer.medium, rays.paths(), phase, np.ones(600, bool))
    return picks, sources, rays, samples, derivative_weight_sum(tracer.medium, samples, phase)


@pytest.mark.parametrize("rotation_deg", [0, 22, 67])
def test_sensitivities_match_finite_differences(survey, rotation_deg):
    picks, sources, _, samples, density = survey
    nodes = NodeGrid.adaptive(Lattice.covering(GRID, rotation_deg, 6), GRID, density.sum(axis=0))
    layout, weight, cells = layout_of(nodes), np.full(600, 2.0), depth_cells(samples, GRID)
    starts, columns, values = layout.join_jacobians(
        {
            "slowness": slowness_jacobian(samples, cells, nodes, picks.wave, weight),
            "terms": TERMS.derivatives(PickedRays(picks, None, None), 0).jacobian(nodes, weight),
        }
    )
    anomalies, corrections_s = nodes.from_grid(WAVES, GRID), np.arange(20.0).reshape(2, 10)
    unknowns = layout.join({"slowness": anomalies, "terms": corrections_s})
    predicted = csr_array((values, columns, starts)) @ unknowns / 2

    def times(size):
        model = replace(FLAT, anomaly=size * nodes.to_grid(anomalies, GRID)[0])
        return RayTracer(model).trace(sources, picks.receiver_km, picks.wave).times_s

    slope = (times(0.004) - times(-0.004)) / 0.008
    error = predicted - corrections_s[picks.wave, picks.station] - slope
    assert np.quantile(np.abs(error), 0.95) < 0.02 * slope.std()


def test_density_adds_up_to_the_rays_length(survey):
    _, _, rays, _, density = survey
    paths = rays.paths()
    steps_km = np.linalg.norm(np.diff(paths.nodes_km, axis=0), axis=1)
    steps_km[paths.first_node[1:-1] - 1] = 0
    assert density.sum() == pytest.approx(steps_km.sum(), rel=3e-3)


def test_nodes_are_close_where_rays_are_many_and_absent_where_none_pass():
    density = np.where(EAST < -10, 5.0, np.where(EAST < 20, 0.05, 0.0))
    nodes = NodeGrid.adaptive(Lattice.covering(GRID, 0, 6), GRID, density)
    counts = nodes.is_node.sum(axis=1).reshape(nodes.lattice.shape)[:, 8]
    dense, sparse, empty = (
        counts[round(nodes.lattice.indices(east, 0)[0])] for east in (-30, 6, 36)
    )
    assert dense == len(GRID.depth_km)
    assert 0 < sparse < dense / 2
    assert empty == 0


@pytest.mark.parametrize("spacing_km", [4.3, 6, 0.7 * 3])
def test_grids_average_back_to_a_smooth_field(spacing_km):
    lattices = [Lattice.covering(GRID, angle, spacing_km) for angle in (0, 22, 45, 67, 90, -130)]
    assert all(lattice.to_grid(GRID).indices.max() < np.prod(lattice.shape) for lattice in lattices)
    grids = [NodeGrid.adaptive(lattice, GRID, np.full(GRID.shape, 50.0)) for lattice in lattices]
    mean = average_grids(grids, [nodes.from_grid(WAVES, GRID) for nodes in grids], GRID)
    np.testing.assert_allclose(mean[:, 9:-9, 9:-9, :-1], WAVES[:, 9:-9, 9:-9, :-1], atol=0.05)


@pytest.mark.parametrize(("spacing_km", "density"), [(2, 50), (4, 50), (4, 0.4)])
def test_roughness_is_the_same_integral_at_any_spacing(spacing_km, density):
    nodes = NodeGrid.adaptive(
        Lattice.covering(GRID, 0, spacing_km), GRID, np.full(GRID.shape, density)
    )
    field = nodes.from_grid(np.array([0.01 * EAST + 0.02 * DEPTH]), GRID)[0]
    squares = np.sum((roughness(nodes, SlownessPrior(1e9, 0.5, 0)) @ field) ** 2)
    assert squares == pytest.approx((0.01**2 + (0.5 * 0.02) ** 2) * 96 * 96 * 40, rel=0.07)


def test_regularisation_adds_p_s_their_difference_and_corrections():
    nodes = NodeGrid.adaptive(Lattice.covering(GRID, 22, 12), GRID, np.ones(GRID.shape))
    prior, layout = SlownessPrior(50, 0.8, 0.7), layout_of(nodes)
    p, s = nodes.from_grid(WAVES, GRID)
    rows = layout.join_regularisations(
        {
            "slowness": slowness_regularisation(nodes, prior, 5),
            "terms": TERMS.regularisation(nodes, 5),
        }
    )
    found = np.sum((rows @ layout.join({"slowness": np.array([p, s]), "terms": np.ones(20)})) ** 2)
    one = roughness(nodes, prior)
    expected = 25 * sum(np.sum((one @ field) ** 2) for field in (p, s, 0.7 * (s - p)))
    assert found == pytest.approx(expected + 10 / 0.1**2 + 10 / 0.2**2, rel=1e-5)


def test_the_basis_eliminates_a_damped_hypocentre_shift(survey):
    picks, _, rays, _, _ = survey
    weight, residual = np.random.default_rng(1).uniform(1, 20, (2, 600))
    derivatives = np.column_stack([rays.gradients_s_km, np.ones(600)]) * weight[:, None]
    basis = hypocentre_basis(picks, derivatives, 0.05)[:20]
    damped = np.vstack([derivatives[:20], np.diag([20, 20, 20, 0.2])])
    least = np.linalg.lstsq(damped, np.append(residual[:20], np.zeros(4)))[1][0]
    assert np.sum((residual[:20] - basis @ (basis.T @ residual[:20])) ** 2) == pytest.approx(least)


@pytest.mark.parametrize("best", [0.9, 6, 140])
def test_the_smoothing_search_ends_a_little_above_the_minimum(best):
    chosen, tried = best_smoothing(
        lambda values: [Score(1 + 0.1 * np.log(value / best) ** 2) for value in values], 6
    )
    assert chosen == pytest.approx(best * np.exp(np.sqrt(0.004 / 0.1)), rel=0.02)
    assert min(tried) < best < max(tried)


def test_the_smoothing_search_stays_in_range_without_a_minimum():
    assert RANGE[0] <= best_smoothing(lambda values: list(map(Score, values)), 6)[0] < 2 * RANGE[0]
    assert (
        RANGE[1] / 2
        < best_smoothing(lambda values: [Score(1 / value) for value in values], 6)[0]
        <= RANGE[1]
    )
