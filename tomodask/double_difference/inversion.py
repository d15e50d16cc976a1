"""Solving the double-difference equations for the hypocentres of clusters of events.

For the events i and j and one wave at the station k, Waldhauser and Ellsworth (2000) have

    (dt_ik / dm) Δm_i - (dt_jk / dm) Δm_j = (t_ik - t_jk) observed - (t_ik - t_jk) predicted,

where m is a hypocentre: east, north, depth and origin time. The right side is the double
difference. Errors of the model along the two rays' common path cancel in it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import bsr_array, csr_array

from tomodask.arrays import Flags, Floats, Integers
from tomodask.double_difference.event_pairs import CATALOG, EventPairs
from tomodask.double_difference.weights import weigh
from tomodask.earth.surface import Surface, depth_bounds_km
from tomodask.location.travel_times import TravelTimes
from tomodask.observations.picks import DEPTH, HYPOCENTRE_UNKNOWNS, ORIGIN_TIME, POSITION
from tomodask.observations.robust import irls_weight
from tomodask.settings.relocation import Step
from tomodask.solver.difference_block import DifferenceBlock
from tomodask.solver.row_block import RowBlock
from tomodask.solver.systems import System, solve
from tomodask.solver.worker_blocks import Loader, WorkerBlocks

_TOLERANCE = 1e-4
_SETTLED_KM = 0.001  # a step ends when nine events in ten move less
_SHIFT_PER_RESIDUAL_KM_S = 25.0  # a median residual of 0.04 s lets events move about 1 km
_SHIFT_RANGE_KM = (0.3, 10.0)
# Of the expected shift, for a centroid. Held fast, a cluster bends to get its parts where the times
# want them; left free, it follows the errors of the model.
_CENTROID_SHARE = 1 / 3
_SHIFT_SHAPE = np.array([1, 1, 2, 1.0])  # for each km sideways: depth in km, and origin time in s
_HELD_DAMPING = 1e6  # the damping of a depth that is at its limit


@dataclass(frozen=True, eq=False)
class Clusters:
    """Whole clusters, which are solved together so that small ones share a measure of the noise."""

    links: EventPairs
    cluster: Integers  # by event, counted from 0
    start: Floats  # (events, 4): the starting hypocentres
    depth_range_km: tuple[float, float]
    # By cluster, how far its centroid may move along each axis. NaN follows the expected shift.
    leeway_km: Floats
    ground: Surface | None = None  # no earthquake lies above it

    def depth_bounds_km(self, hypocentres: Floats) -> Floats:
        """The least and the greatest depth at each of these epicentres: (events, 2)."""
        return depth_bounds_km(self.depth_range_km, self.ground, hypocentres)

    def mean_of(self, values: Floats) -> Floats:
        """For each event, the mean over its cluster of `values`, which has a row for each event."""
        sums = np.column_stack([np.bincount(self.cluster, column) for column in values.T])
        return (sums / np.bincount(self.cluster)[:, None])[self.cluster]


@dataclass(frozen=True, eq=False)
class DoubleDifferenceSystem:
    """The weighted double-difference equations, linearised about one set of hypocentres.

    There are three sets of rows for the shifts Δm: W G Δm = W r for the differential times, damping
    × (m + Δm - start) = 0 for each event, and a mean shift of 0 for each cluster's held
    coordinates. LSQR solves them in the unknowns y of Δm = M y, with M from
    `hypocentre_preconditioners`.
    """

    clusters: Clusters
    hypocentres: Floats  # (events, 4)
    gradient_s_km: Floats  # (rays, 3): of travel time, by the source's position
    residual_s: Floats  # (times,): the double differences
    inverse_sigma: Floats  # (times,), from `weigh`
    weight: Floats  # (times,), from `weigh`
    damping: Floats  # (events, 4): the weight on each departure from the start
    held: Flags  # (clusters, 4): the coordinates whose mean stays

    @cached_property
    def _derivatives(self) -> Floats:
        """The Jacobian of each ray's arrival by its hypocentre: (rays, 4)."""
        return np.column_stack([self.gradient_s_km, np.ones(len(self.gradient_s_km))])

    @cached_property
    def _whitening(self) -> Floats:
        links = self.clusters.links
        return hypocentre_preconditioners(
            links.event, self._derivatives, links.by_ray(self.weight**2), self.damping
        )

    @cached_property
    def _whitened_rows(self) -> Floats:
        matrices = self._whitening[self.clusters.links.event]
        return np.einsum("ri,rij->rj", self._derivatives, matrices)

    @cached_property
    def _blocks(self) -> tuple[DifferenceBlock, RowBlock]:
        """The rows of the differential times, and those of the damping and the centroids."""
        links, matrices = self.clusters.links, self._whitening
        kept, count = self.weight > 0, len(matrices)
        differences = DifferenceBlock(
            4 * np.arange(len(links.event) + 1),
            (4 * links.event[:, None] + np.arange(4)).astype(np.uint32).ravel(),
            self._whitened_rows.astype("f4").ravel(),
            np.zeros(0),
            first=links.first[kept],
            second=links.second[kept],
            weight=self.weight[kept],
        )
        damping_rows = self.damping[:, :, None] * matrices
        events, sizes = np.arange(count), np.bincount(self.clusters.cluster)
        order = np.argsort(self.clusters.cluster, kind="stable")
        # In 4 x 4 tiles: a row of one tile for each event, then a row of many for each cluster.
        tiles = np.concatenate([damping_rows, self._centroid_rows()[order]])
        first_tile = np.concatenate([np.arange(count + 1), count + np.cumsum(sizes)])
        constraints = bsr_array((tiles, np.concatenate([events, order]), first_tile))
        return differences, RowBlock.from_sparse(csr_array(constraints))

    def leverage(self) -> Floats:
        """The share of each ray's pick error that its event's own unknowns take up.

        It is the hat matrix's diagonal w² g'N⁻¹g, with g the ray's derivatives, w² the sum of its
        catalog times' squared weights, and N the event's normal matrix.
        """
        links = self.clusters.links
        rows = self._whitened_rows
        return links.by_ray(self.weight**2 * (links.kind == CATALOG)) * (rows**2).sum(axis=1)

    def _centroid_rows(self) -> Floats:
        """Rows of unit length that stop each cluster from moving as a whole.

        Each event counts by its normal matrix. A plain mean would be kept by bending the cluster at
        its weakest events.
        """
        cluster, inverse = self.clusters.cluster, np.linalg.inv(self._whitening)
        total = np.zeros((cluster.max() + 1, 4, 4))
        np.add.at(total, cluster, inverse.transpose(0, 2, 1) @ inverse)
        means = np.linalg.inv(total) * self.held[:, :, None]
        sizes = np.where(self.held[:, :, None] & self.held[:, None], means, np.eye(4))
        rows = np.linalg.solve(np.linalg.cholesky(sizes), means)
        return rows[cluster] @ inverse.transpose(0, 2, 1)

    def solve(self, residual_s: Floats, departure: Floats, tolerance: float = _TOLERANCE) -> Floats:
        """Solve for the shifts of the hypocentres, (events, 4), that best remove these residuals.

        `departure` is how far the events lie from their start, which the damping draws them back
        to.
        """
        differences, constraints = self._blocks
        pull = np.zeros(len(constraints.data))
        pull[: departure.size] = -(self.damping * departure).ravel()
        blocks = (
            replace(differences, data=(self.weight * residual_s)[self.weight > 0]),
            replace(constraints, data=pull),
        )
        loaders: list[Loader] = [lambda: blocks[0], lambda: blocks[1]]
        system = System(loaders, [], np.zeros(departure.size), tolerance)
        values = solve([system], WorkerBlocks([loaders], [departure.size], np.inf))[0].values
        return np.einsum("eij,ej->ei", self._whitening, values.reshape(-1, HYPOCENTRE_UNKNOWNS))

    def with_limits_held(self) -> "DoubleDifferenceSystem":
        """Hold the events at a depth limit there, unless their residuals draw them away from it."""
        depth_km = self.hypocentres[:, DEPTH]
        top_km, bottom_km = self.clusters.depth_bounds_km(self.hypocentres).T
        if not ((depth_km <= top_km) | (depth_km >= bottom_km)).any():
            return self
        links, matrices = self.clusters.links, self._whitening
        pulls = links.by_ray(self.weight**2 * self.residual_s, -1)[:, None] * self._derivatives
        pull = np.column_stack([np.bincount(links.event, each, len(depth_km)) for each in pulls.T])
        # The shift in depth if the event alone were free: that row of N⁻¹ G'W² r, with N⁻¹ = M M'.
        down = np.einsum("ej,eij,ei->e", matrices[:, DEPTH], matrices, pull)
        damping = self.damping.copy()
        damping[np.where(down < 0, depth_km <= top_km, depth_km >= bottom_km), DEPTH] = (
            _HELD_DAMPING
        )
        return replace(self, damping=damping)


@dataclass(frozen=True, eq=False)
class RelocatedClusters:
    """What `relocate` found for one batch of clusters."""

    end: DoubleDifferenceSystem  # about the final hypocentres
    start_residual_s: Floats
    expected_shift_km: float  # that set the damping


def relocate(
    clusters: Clusters, times: TravelTimes, schedule: Sequence[Step], given_km: float | None
) -> RelocatedClusters:
    """Relocate clusters by damped Gauss-Newton iterations, with new weights at each (IRLS).

    Damping acts on the whole departure from the start, not on a step, so that the result does not
    depend on the number of iterations. It is one over the shift that is expected.

    Parameters
    ----------
    times : TravelTimes
        Of the links' rays. It is updated as the events move.
    schedule : sequence of Step
        The sets of iterations, each with its rules for the weights.
    given_km : float or None
        The expected shift. With None, it is guessed from the residuals, and after the first step of
        the schedule taken from the shifts themselves.
    """
    links, start = clusters.links, clusters.start
    hypocentres, rays, kinds = start.copy(), np.arange(len(links.event)), np.unique(links.kind)

    def residuals_s() -> Floats:
        times.update(rays, hypocentres[links.event, POSITION])
        return links.residual_s(times.times_s + hypocentres[links.event, ORIGIN_TIME])

    residual_s = start_residual_s = residuals_s()
    start_s = times.times_s + start[links.event, ORIGIN_TIME]
    expected_km = given_km or _bounded(_SHIFT_PER_RESIDUAL_KM_S * np.median(np.abs(residual_s)))

    def linearised(step: Step) -> DoubleDifferenceSystem:
        apart_km = links.separation_km(hypocentres)
        inverse_sigma, weight = weigh(links, residual_s, apart_km, step, leverage)
        # The step's weights are relative, so that one kind alone is not outweighed by the damping.
        weight /= np.array([step.catalog_weight, step.correlation_weight])[kinds].max() or 1
        # Robust too, so that an event whose start is far off is not held back.
        inverse_shift = 1 / (expected_km * _SHIFT_SHAPE)
        damping = inverse_shift * irls_weight((hypocentres - start) * inverse_shift)
        gradient_s_km = times.gradients_s_km.copy()
        return DoubleDifferenceSystem(
            clusters, hypocentres, gradient_s_km, residual_s, inverse_sigma, weight, damping, held
        )

    leverage: Floats = np.zeros(len(rays))
    for number, step in enumerate(schedule):
        if number == 1 and given_km is None:
            shifts_km = np.abs(hypocentres - start)[:, POSITION] / _SHIFT_SHAPE[POSITION]
            expected_km = _bounded(2 * np.median(shifts_km))
        leeway = np.nan_to_num(clusters.leeway_km, nan=_CENTROID_SHARE * expected_km)
        leeway = np.column_stack([leeway, np.zeros(len(leeway))])
        last_shift, step_share, held = np.zeros_like(start), np.ones(len(start)), leeway == 0
        for _ in range(step.iterations):
            equations = linearised(step).with_limits_held()
            departure = np.where(equations.damping == _HELD_DAMPING, 0, hypocentres - start)
            shift, leverage = equations.solve(residual_s, departure), equations.leverage()
            # An event at a discontinuity would swing across it for ever, so its steps are halved.
            swings = np.einsum("ei,ei->e", shift[:, POSITION], last_shift[:, POSITION]) < 0
            size_km = np.linalg.norm(shift[:, POSITION], axis=1)
            swings &= size_km > 0.7 * np.linalg.norm(last_shift[:, POSITION], axis=1)
            step_share = np.where(swings, step_share / 2, np.minimum(1.2 * step_share, 1))
            most_share = 3 * expected_km / (size_km + 1e-9)
            last_shift = shift * np.minimum(step_share, most_share)[:, None]
            hypocentres, held = _within_limits(clusters, hypocentres + last_shift, leeway, held)
            residual_s = residuals_s()
            if np.quantile(np.linalg.norm(last_shift[:, POSITION], axis=1), 0.9) < _SETTLED_KM:
                break
    # Differences leave a cluster's origin times free together. Its arrivals keep their mean.
    cluster = clusters.cluster[links.event]
    late_s = np.bincount(cluster, times.times_s + hypocentres[links.event, ORIGIN_TIME] - start_s)
    hypocentres[:, ORIGIN_TIME] -= (late_s / np.bincount(cluster))[clusters.cluster]
    return RelocatedClusters(linearised(schedule[-1]), start_residual_s, expected_km)


def hypocentre_preconditioners(
    event: Integers, derivatives: Floats, load: Floats, damping: Floats
) -> Floats:
    """A block-Jacobi preconditioner: for each event, M with M'N M = I, as (events, 4, 4).

    N is the event's own damped normal matrix, and M the inverse transpose of its Cholesky factor.
    In the unknowns y of x = M y, LSQR need not untangle depth from origin time.

    Parameters
    ----------
    event : (rays,)
        Each ray's event.
    derivatives : (rays, 4)
        Of its arrival, by the hypocentre.
    load : (rays,)
        The sum of the squared weights of its equations.
    damping : (events, 4)
        The weight on each unknown.
    """
    normal = np.zeros((len(damping), 4, 4))
    for i, j in zip(*np.tril_indices(4), strict=True):
        products = load * derivatives[:, i] * derivatives[:, j]
        normal[:, i, j] = np.bincount(event, products, len(damping))
    normal[:, range(4), range(4)] *= 1 + 1e-10
    normal[:, range(4), range(4)] += damping**2
    return np.linalg.inv(np.linalg.cholesky(normal)).transpose(0, 2, 1)


def _bounded(shift_km: ArrayLike) -> float:
    return float(np.clip(shift_km, *_SHIFT_RANGE_KM))


def _within_limits(
    clusters: Clusters, hypocentres: Floats, leeway: Floats, held: Flags
) -> tuple[Floats, Flags]:
    """Move hypocentres back within their centroid's leeway and the depth limits.

    Returns them, and `held` with the coordinates added in which a centroid has reached its limit.
    """
    drift = clusters.mean_of(hypocentres - clusters.start)
    excess = drift - drift.clip(-leeway[clusters.cluster], leeway[clusters.cluster])
    held = held.copy()
    held[clusters.cluster] |= excess != 0
    is_at_limit = np.isclose(
        hypocentres[:, [DEPTH]], clusters.depth_bounds_km(hypocentres), 0, 1e-6
    )
    hypocentres = hypocentres - excess
    bounds_km = clusters.depth_bounds_km(hypocentres).T
    depth_km = np.select(is_at_limit.T, bounds_km, hypocentres[:, DEPTH])
    hypocentres[:, DEPTH] = depth_km.clip(*bounds_km)
    return hypocentres, held
