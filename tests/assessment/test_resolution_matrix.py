"""Three ways to the resolution matrix, which must agree: dense algebra, LSQR and probing."""

import numpy as np
import pytest

from tomodask.assessment import resolution_matrix as matrix
from tomodask.assessment.assessed_run import AssessedRun
from tomodask.assessment.linear import LinearisedRun
from tomodask.cluster.cluster import Cluster
from tomodask.study import load_settings
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import RunStore


@pytest.fixture(scope="module")
def linear(coarse, tmp_path_factory):
    work = RunStore.at(tmp_path_factory.mktemp("work"), "work")
    with Cluster(workers=1) as cluster:
        run = Run(
            RunStore.open(coarse.folder), load_settings(coarse.folder / "study.toml"), cluster
        )
        yield LinearisedRun(AssessedRun(run, coarse, work))


@pytest.fixture(scope="module")
def exact(linear):
    return matrix.exact_matrix(linear)


def test_the_matrix_predicts_what_the_solver_finds(linear, exact):
    truth = np.zeros(len(linear.system(0).start))
    truth[: len(exact)] = np.random.default_rng(0).normal(0, 0.03, len(exact))
    [found] = linear.solve([linear.simulated(0, truth)])
    expected = exact @ truth[: len(exact)]
    found = matrix.to_whole_slowness(linear) @ found
    assert np.linalg.norm(found - expected) < 0.05 * np.linalg.norm(expected)


def test_a_change_of_the_whole_crust_comes_back_whole(linear, exact):
    """The 1-D model takes it up, so the anomaly alone would show next to none of it."""
    is_dense = matrix.hit_counts(linear).ravel() > 100
    assert np.median(exact.sum(axis=1)[is_dense]) == pytest.approx(1, abs=0.05)


def test_a_kernel_is_a_row_and_not_a_column(linear, exact):
    unknown = np.argsort(np.diag(exact))[-len(exact) // 4]
    [row] = matrix.kernels(linear, [unknown])
    assert row == pytest.approx(exact[unknown], abs=0.01 * exact[unknown, unknown])
    assert row != pytest.approx(exact[:, unknown], abs=0.01 * exact[unknown, unknown])


def test_probing_agrees_with_the_exact_matrix(linear):
    true, probed = matrix.exact_moments(linear), matrix.probed_moments(linear, 64)
    true, probed = true["moments"], probed["moments"]
    assert np.sqrt(np.mean((probed[0] - true[0]) ** 2)) < 0.02 < 0.1 * true[0].max()
    assert probed[0].sum() == pytest.approx(true[0].sum(), rel=0.02)
    held = true[0] > 0.05
    ratio = (probed[2] / probed[1] / (true[2] / true[1]))[held]
    assert np.median(ratio) == pytest.approx(1, abs=0.1) and np.median(abs(ratio - 1)) < 0.2


def test_a_node_under_a_station_is_hit_by_all_its_rays(linear, coarse):
    hits, stations = matrix.hit_counts(linear), coarse.stations
    for index, phase in enumerate("ps"):
        picks = stations[f"picks_{phase}"]
        assert picks.max() <= hits[index].max() < picks.sum() / 2


@pytest.mark.long
def test_the_matrix_holds_with_differential_times(invert_coarsely, tmp_path):
    settings = {"inversion.catalog_pairs": True, "inversion.iterations": 1, "grid.spacing_km": 9}
    result = invert_coarsely(tmp_path / "run", settings)
    with Cluster(workers=1) as cluster:
        run = Run(
            RunStore.open(result.folder), load_settings(result.folder / "study.toml"), cluster
        )
        linear = LinearisedRun(AssessedRun(run, result, RunStore.at(tmp_path / "work", "work")))
        test_the_matrix_predicts_what_the_solver_finds(linear, matrix.exact_matrix(linear))
