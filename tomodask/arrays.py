"""Names for the array types used in annotations, and ragged arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def select_ranges(bounds: Integers, chosen: Integers) -> tuple[Integers, Integers]:
    """Of the ranges between `bounds`: the chosen ones' bounds once joined, and their members."""
    counts = np.diff(bounds)[chosen]
    joined = np.concatenate([[0], np.cumsum(counts)])
    return joined, np.arange(joined[-1]) + np.repeat(bounds[chosen] - joined[:-1], counts)
