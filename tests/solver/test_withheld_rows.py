"""Withholding rows of an event, against dense least squares with its hypocentre as an unknown."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from tomodask.location.uncertainty import hypocentre_basis
from tomodask.observations.picks import Observations
from tomodask.solver.row_block import RowBlock
from tomodask.solver.withheld_rows import without_rows

FREEDOM_KM, BOUNDS = 8.0, np.array([0, 12, 17, 40])
RANDOM = np.random.default_rng(0)
MATRIX, DERIVATIVES = RANDOM.normal(size=(40, 6)), RANDOM.normal(size=(40, 4)) * [2, 2, 1, 10]
DATA, UNKNOWNS = RANDOM.normal(size=40), RANDOM.normal(size=6)
IS_WITHHELD = (RANDOM.random(40) < 0.3) | (np.arange(40) // 3 == 4)


def whole_block():
    zeros = np.zeros(40)
    observations = Observations(BOUNDS, zeros, np.zeros((40, 3)), zeros, zeros, zeros)
    rows = RowBlock.from_sparse(csr_array(MATRIX))
    basis = hypocentre_basis(observations, DERIVATIVES, FREEDOM_KM)
    groups = np.column_stack([BOUNDS[:-1], BOUNDS[1:]])
    return RowBlock(
        rows.first_entry, rows.columns, rows.values, DATA, basis, groups, reweighting=zeros + 1
    )


def relocated_residuals(rows):
    damped = np.vstack([DERIVATIVES[rows], np.diag([1, 1, 1, 0.01]) / FREEDOM_KM])
    residuals = np.append((MATRIX @ UNKNOWNS - DATA)[rows], np.zeros(4))
    return residuals - damped @ np.linalg.lstsq(damped, residuals)[0]


def test_the_fit_is_that_of_events_that_never_had_those_rows():
    block = without_rows(whole_block(), IS_WITHHELD)
    misfit = block.multiply(UNKNOWNS, 1.0, block.projected_data(), np.zeros(6))
    kept = [rows[~IS_WITHHELD[rows]] for rows in np.split(np.arange(40), BOUNDS[1:-1])]
    expected = sum(np.sum(relocated_residuals(rows) ** 2) for rows in kept)
    assert misfit == pytest.approx(expected, rel=1e-4)


def test_the_withheld_rows_are_predicted_after_a_relocation():
    found = without_rows(whole_block(), IS_WITHHELD).withheld_residuals(UNKNOWNS)
    events = np.split(np.arange(40), BOUNDS[1:-1])
    expected = np.concatenate([relocated_residuals(rows)[:-4] for rows in events])
    assert found == pytest.approx(expected[IS_WITHHELD], abs=0.15)
