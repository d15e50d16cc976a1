"""Withholding single rows of a block for cross-validation, where the rest of their event stays."""

from dataclasses import dataclass, field, replace

import numpy as np

from tomodask.arrays import Flags, Floats, select_ranges
from tomodask.solver.row_block import RowBlock


@dataclass(frozen=True, eq=False)
class PartlyWithheld(RowBlock):
    """A block whose `groups` are the fitted first rows of the whole groups in `withheld`."""

    whole_basis: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    is_withheld: Flags = field(default_factory=lambda: np.zeros(0, bool))

    def withheld_residuals(self, x: Floats) -> Floats:
        """The withheld rows' residuals, with each event relocated by all its rows."""
        whole = replace(self, basis=self.whole_basis, groups=self.withheld)
        u = whole.projected_data()
        whole.multiply(x, 1.0, u, np.zeros(len(x)))
        rows = self.is_withheld & (self.reweighting > 0)
        return u[rows] / self.reweighting[rows]


def without_rows(block: RowBlock, is_withheld: Flags) -> PartlyWithheld:
    """The block as it would be without these rows. Its groups must hold all its rows, in order."""
    starts = block.groups[:, 0]
    group = np.repeat(np.arange(len(starts)), block.groups[:, 1] - starts)
    order = np.lexsort((is_withheld, group))
    first_entry, entries = select_ranges(block.first_entry, order)
    ends = starts + np.bincount(group, ~is_withheld).astype(np.int64)
    return PartlyWithheld(
        first_entry,
        block.columns[entries],
        block.values[entries],
        block.data[order],
        _basis_of_fitted_rows(block, group, ~is_withheld)[order],
        np.column_stack([starts, ends]),
        block.groups,
        block.reweighting[order],
        block.basis[order],
        is_withheld[order],
    )


def _basis_of_fitted_rows(block: RowBlock, group: np.ndarray, is_fitted: Flags) -> Floats:
    """The Q that projects the same unknowns, with the same damping, out of some of the rows.

    I - Q Qᵀ is (I + A Aᵀ)^(-1/2), for A the derivatives over their damping. Q's columns are
    orthogonal, so one of length q stands for a column of A of length √(1 / (1 - q²)² - 1).
    """
    starts = block.groups[:, 0]
    squares = np.add.reduceat(block.basis**2, starts).clip(1e-30, 1 - 1e-5)
    derivatives = block.basis * np.sqrt((1 / (1 - squares) ** 2 - 1) / squares)[group]
    derivatives *= is_fitted[:, None]
    normal = np.add.reduceat(derivatives[:, :, None] * derivatives[:, None], starts)
    strength, axes = np.linalg.eigh(normal)
    strength = np.maximum(strength, 1e-12)
    scaled_axes = axes * np.sqrt((1 - 1 / np.sqrt(1 + strength)) / strength)[:, None]
    return np.einsum("ij,ijk->ik", derivatives, scaled_axes[group])
