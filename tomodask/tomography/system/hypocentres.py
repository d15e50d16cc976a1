"""Hypocentres as unknowns of the tomography.

An event's hypocentre is usually projected out of its own picks' equations. Differential times tie
events to each other, so the hypocentres of linked events are solved for instead, as in tomoDD
(Zhang and Thurber, 2003).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import bsr_array, csr_array

from tomodask.arrays import Floats, Integers
from tomodask.cluster.worker_cache import cached
from tomodask.earth.surface import depth_bounds_km
from tomodask.observations.picks import DEPTH, HYPOCENTRE_UNKNOWNS, POSITION
from tomodask.tomography.grids.nodes import NodeGrid
from tomodask.tomography.run_store import HYPOCENTRES, RunStore
from tomodask.tomography.system.parameters import ParameterBlock, ParameterLayout
from tomodask.tomography.system.sparse_rows import SparseRows

PAIR_WEIGHTS = "pairs"  # the group of an iteration's equations that holds the preconditioners
_FREE_TIME = 100.0  # the origin time's freedom in s, for each km of the position's


def hypocentre_freedom_km(store: RunStore) -> float:
    """How far a hypocentre is expected to move in one iteration, which sets its damping."""
    return 2 * store.spacing_km()


def hypocentre_damping(store: RunStore) -> Floats:
    """The weight on an event's shift to the east, north and down, and in time."""
    return 1 / (hypocentre_freedom_km(store) * np.array([1, 1, 1, _FREE_TIME]))


@dataclass(frozen=True, eq=False)
class LinkedHypocentres(ParameterBlock):
    """The shifts, in one iteration, of the events that differential times link.

    The values have a row of (east_km, north_km, depth_km, origin_s) for every event, which is NaN
    unless it is linked. An event's four unknowns y give its shift as M y, where M is a
    preconditioner that spares LSQR the trade-off between depth and origin time.
    """

    name = HYPOCENTRES
    title = "Linked hypocentres"
    unit = "km"

    iteration: int

    def events(self) -> Integers:
        """The linked events, in order."""
        return cached(_linked_events, self.store)

    def _preconditioners(self) -> Floats:
        return cached(_read_preconditioners, self.store, self.iteration)

    def size(self, nodes: NodeGrid) -> int:
        return HYPOCENTRE_UNKNOWNS * len(self.events())

    def regularisation(self, nodes: NodeGrid, smoothing: float) -> csr_array:
        damped = hypocentre_damping(self.store)[:, None] * self._preconditioners()[self.events()]
        diagonal = np.arange(len(damped) + 1)
        return csr_array(bsr_array((damped, diagonal[:-1], diagonal)))

    def added_to(
        self, jacobian: SparseRows, layout: ParameterLayout, event: Integers, derivatives: Floats
    ) -> SparseRows:
        """Give a Jacobian this block's columns, from each row's event and its four derivatives."""
        by_unknown = np.einsum("ri,rij->rj", derivatives, self._preconditioners()[event])
        row, axis = np.nonzero(by_unknown)
        column = HYPOCENTRE_UNKNOWNS * np.searchsorted(self.events(), event[row]) + axis
        own = SparseRows.from_entries(len(event), row, column, by_unknown[row, axis])
        return SparseRows.side_by_side([(0, jacobian), (layout.columns[self.name].start, own)])

    def from_unknowns(self, unknowns: Sequence[Floats], grids: Sequence[NodeGrid]) -> Floats:
        linked, preconditioners = self.events(), self._preconditioners()
        mean = np.mean(unknowns, axis=0).reshape(-1, HYPOCENTRE_UNKNOWNS)
        shifts = np.full((len(preconditioners), HYPOCENTRE_UNKNOWNS), np.nan)
        shifts[linked] = np.einsum("eij,ej->ei", preconditioners[linked], mean)
        return shifts

    def updated(self, departure: Floats) -> tuple[Floats, int]:
        """The hypocentres after this iteration's shifts.

        An event moves one node spacing at most, beyond which its times are not linear.
        """
        length_km = np.linalg.norm(departure[:, POSITION], axis=1)
        shifts = departure / np.maximum(length_km / self.store.spacing_km(), 1)[:, None]
        hypocentres = self.store.hypocentres(self.iteration - 1) + shifts
        bounds_km = depth_bounds_km(self.store.depth_range_km(), self.store.ground(), hypocentres)
        hypocentres[:, DEPTH] = hypocentres[:, DEPTH].clip(*bounds_km.T)
        return hypocentres, 0


def _linked_events(store: RunStore) -> Integers:
    return np.unique(store.pairs.read("event"))


def _read_preconditioners(store: RunStore, iteration: int) -> Floats:
    return store.equations(iteration, PAIR_WEIGHTS).read("whitening")
