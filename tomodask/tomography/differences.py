"""Equations for S-P times, which do not depend on the origin time or on a station's clock."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from tomodask.arrays import Flags, Floats
from tomodask.location.observations import Observations


def differencing(
    observations: Observations, used: Flags, precision: Floats
) -> tuple[csr_array, Floats]:
    """The matrix that takes its station's P off each S, and the precision of what is left.

    An S with no P beside it stays as it is.
    """
    place = observations.event * (observations.station.max() + 1) + observations.station
    p, s = (np.flatnonzero(used & (observations.phase == phase)) for phase in range(2))
    _, p_index, s_index = np.intersect1d(place[p], place[s], return_indices=True)
    p, s = p[p_index], s[s_index]
    pairs = csr_array((np.ones(len(s)), (s, p)), shape=(len(used), len(used)))
    combined = precision.copy()
    combined[s] = 1 / np.hypot(1 / precision[p], 1 / precision[s])
    return csr_array(diags_array(np.ones(len(used))) - pairs), combined
