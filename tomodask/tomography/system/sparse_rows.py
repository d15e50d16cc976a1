"""Rows of a sparse matrix, in the compact types that the solver's kernels take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tomodask.arrays import Floats, Integers
from tomodask.kernels import kernel


class SparseRows(NamedTuple):
    """A matrix in compressed sparse row (CSR) form. A row's columns differ, in any order."""

    first_entry: Integers  # int64; one more than there are rows
    columns: Integers  # uint32
    values: Floats  # float32

    @classmethod
    def from_entries(
        cls, count: int, row: Integers, column: Integers, value: Floats
    ) -> "SparseRows":
        """A matrix of `count` rows, from entries that are in the order of their rows."""
        first_entry = np.searchsorted(row, np.arange(count + 1))
        return cls(first_entry, column.astype(np.uint32), value.astype(np.float32))

    @classmethod
    def of(cls, matrix: csr_array) -> "SparseRows":
        """The rows of SciPy's matrix."""
        first_entry = matrix.indptr.astype(np.int64)
        return cls(first_entry, matrix.indices.astype(np.uint32), matrix.data.astype(np.float32))

    @classmethod
    def side_by_side(cls, parts: Sequence[tuple[int, "SparseRows"]]) -> "SparseRows":
        """Join matrices with the same rows. Each comes with the column at which it begins."""
        first_entry = np.sum([part.first_entry for _, part in parts], axis=0)
        joined = cls(first_entry, *(np.empty(first_entry[-1], t) for t in (np.uint32, np.float32)))
        next_entry = first_entry[:-1].copy()
        for offset, part in parts:
            _append(*part, offset, next_entry, joined.columns, joined.values)
        return joined

    def left_multiplied(self, matrix: csr_array, column_count: int) -> "SparseRows":
        """The product of `matrix` and these rows."""
        shape = len(self.first_entry) - 1, column_count
        rows = csr_array((self.values, self.columns, self.first_entry), shape=shape)
        return SparseRows.of(matrix @ rows)


@kernel
def _append(
    first_entry: Integers,
    columns: Integers,
    values: Floats,
    offset: int,
    next_entry: Integers,
    all_columns: Integers,
    all_values: Floats,
) -> None:
    for row in range(len(next_entry)):
        start, count = first_entry[row], first_entry[row + 1] - first_entry[row]
        target = next_entry[row]
        for entry in range(count):  # unsigned indices spare Numba its test for negative ones
            source, place = np.uint64(start + entry), np.uint64(target + entry)
            all_columns[place], all_values[place] = columns[source] + offset, values[source]
        next_entry[row] += count
