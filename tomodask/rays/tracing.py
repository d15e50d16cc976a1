"""Tracing many rays in a 3-D model, and tracing them again as sources and model change.

This is the entry to ray bending. first_arrival.py has the method.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tomodask.arrays import Floats, Integers, select_ranges
from tomodask.earth.model3d import Model3D
from tomodask.rays.first_arrival import Search, Workspace, trace_rays
from tomodask.rays.layered import DEPTH, cut_slices, tabulate_legs
from tomodask.rays.medium import CEILING, prepare_medium

# Segments are two grid cells long up to this second difference of the anomaly, and shorter beyond.
_SMOOTH_DIFFERENCE = 0.02
_LONGEST_STEP_KM = 10.0  # unless a cell is longer; it keeps the times within 10 ms
# A long lens focuses rays within pi / sqrt(its curvature). Real ones are short, and need further.
_FOCUSING = 8.0


@dataclass(frozen=True, eq=False)
class RayPaths:
    """The nodes of many rays, one ray after another, from the source.

    A node is (east, north, reference depth), so that a path keeps its place beside a Moho that
    moves. `Moho.true_depth_km` gives its depth.
    """

    nodes_km: Floats  # (nodes, 3), float32
    first_node: Integers  # (rays + 1,): where each ray's nodes start

    @classmethod
    def joined(cls, parts: Sequence["RayPaths"]) -> "RayPaths":
        """Join sets of paths, in order."""
        counts = np.concatenate([[0], *(np.diff(part.first_node) for part in parts)])
        return cls(np.concatenate([part.nodes_km for part in parts]), np.cumsum(counts))

    def take(self, rays: Integers) -> "RayPaths":
        """The paths of these rays alone."""
        first_node, rows = select_ranges(self.first_node, rays)
        return RayPaths(self.nodes_km.take(rows, axis=0), first_node)


class RayTracer:
    """A tracer of first and later arrivals in one 3-D model, by ray bending.

    The length of the segments and the breadth of the search follow from how rough the model is.
    """

    def __init__(self, model: Model3D) -> None:
        self.model, self.medium = model, prepare_medium(model)
        contrast, second_difference = _ruggedness(self.medium.anomaly)
        cell_km = model.grid.spacing_km
        step_km = cell_km * float(
            np.clip(2 * np.sqrt(_SMOOTH_DIFFERENCE / max(second_difference, 1e-9)), 0.7, 2.0)
        )
        step_km = min(step_km, max(_LONGEST_STEP_KM, cell_km))
        slices = cut_slices(model.reference, model.frame.radius_km, min(1.5 * cell_km, 4.0))
        steering_km = _FOCUSING * cell_km / np.sqrt(max(second_difference, 1e-12))
        self.search = Search(
            slices,
            tabulate_legs(slices),
            step_km,
            contrast,
            float(steering_km),
            moho_level=int(np.searchsorted(slices[0, DEPTH], self.medium.moho_km)),
        )

    def trace(
        self,
        sources_km: Floats,
        receivers_km: Floats,
        waves: Integers,
        branches: Integers | None = None,
    ) -> "TracedRays":
        """Trace rays between sources and receivers, each given as (rays, 3) positions."""
        traced = TracedRays(self, sources_km, receivers_km, waves, branches=branches)
        traced.update(np.arange(len(waves)), sources_km)
        return traced


class TracedRays:
    """Rays in a 3-D model from moving sources to fixed receivers: a `TravelTimes`.

    Each ray starts from its last path, or from its own in `paths`. With `search`, the first update
    also tries the other starts. A ray that has no path, or whose source has moved far, always
    does. Without `branches`, every ray is a first arrival.

    Attributes
    ----------
    times_s : (rays,)
        Travel times, which are NaN until `update` has traced them.
    gradients_s_km : (rays, 3)
        Their derivatives by the source's east, north and depth.
    branches : (rays,)
        The branches that are asked for. They may be changed before an `update`.
    found_branches : (rays,)
        Those that were traced. Without a Moho they are FIRST_ARRIVAL.
    """

    def __init__(
        self,
        tracer: RayTracer,
        sources_km: Floats,
        receivers_km: Floats,
        waves: Integers,
        paths: RayPaths | None = None,
        search: bool = False,
        branches: Integers | None = None,
    ) -> None:
        self._tracer = tracer
        self._receivers_km = np.require(receivers_km, float, ["C", "W"])
        self._waves = np.require(waves, np.int8, ["C", "W"])
        self._search = search
        self.has_moho = tracer.model.moho is not None
        self.branches: Integers = np.array(0 * waves if branches is None else branches, np.int8)
        self.found_branches: Integers = np.zeros(len(waves), np.int8)
        self.times_s: Floats = np.full(len(waves), np.nan)
        self.gradients_s_km: Floats = np.zeros((len(waves), 3))

        straight_km = np.linalg.norm(np.asarray(sources_km) - self._receivers_km, axis=1)
        discontinuities = len(np.unique(tracer.medium.layers[CEILING]))
        # A ray along the ground, or along a curved Moho, has shorter segments.
        room = 8 if tracer.medium.has_ground else 4 if tracer.medium.has_relief else 2
        capacity = (room * straight_km / tracer.search.step_km).astype(np.int64)
        capacity += (2 * discontinuities + 40) * (2 if tracer.medium.has_ground else 1)
        self._node_count = np.zeros(len(waves), np.int64)
        if paths is not None:
            self._node_count[:] = np.diff(paths.first_node)
        capacity = np.maximum(capacity, self._node_count)
        self._first_node = np.concatenate([[0], np.cumsum(capacity)])
        self._nodes_km = np.empty((self._first_node[-1], 3), np.float32)
        if paths is not None:
            self._nodes_km[self._rows_in_use()] = paths.nodes_km
        levels = tracer.search.slices.shape[2]
        self._work = Workspace.for_nodes(int(capacity.max(initial=0)) + 2 * levels + 4)

    def update(self, rays: Integers, sources_km: Floats) -> None:
        """Trace the listed rays from their rows of `sources_km`."""
        sources_km = np.require(sources_km, float, ["C", "W"])
        if not (np.isfinite(sources_km[rays]).all() and np.isfinite(self._receivers_km).all()):
            raise ValueError("a ray's source or receiver is not finite")
        trace_rays(
            self._tracer.medium,
            self._tracer.search,
            self._work,
            rays,
            sources_km,
            self._receivers_km,
            self._waves,
            self.branches,
            self._search,
            self._nodes_km,
            self._first_node,
            self._node_count,
            self.times_s,
            self.gradients_s_km,
            self.found_branches,
        )
        self._search = False
        if not np.isfinite(self.times_s[rays]).all():
            raise FloatingPointError("a ray's travel time is not finite")

    def of_branch(self, rays: Integers, sources_km: Floats, branch: int) -> tuple[Floats, Integers]:
        """The times and found branches if these rays, from these sources, sought another branch."""
        branches = np.full(len(rays), branch)
        other = self._tracer.trace(
            sources_km, self._receivers_km[rays], self._waves[rays], branches
        )
        return other.times_s, other.found_branches

    def paths(self) -> RayPaths:
        """A copy of the rays' present paths."""
        first_node = np.concatenate([[0], np.cumsum(self._node_count)])
        return RayPaths(self._nodes_km.take(self._rows_in_use(), axis=0), first_node)

    def _rows_in_use(self) -> Integers:
        """The rows of `_nodes_km` that hold nodes. Each ray has spare rows, so that it can grow."""
        unused_before = self._first_node[:-1] - (np.cumsum(self._node_count) - self._node_count)
        return np.arange(self._node_count.sum()) + np.repeat(unused_before, self._node_count)


def _ruggedness(anomaly: Floats) -> tuple[float, float]:
    """The 98th percentiles of the anomaly's size and of its horizontal second differences.

    Points without an anomaly, which no ray has sampled, do not count.
    """
    thinned = anomaly[:, :, :, :: 1 + anomaly.size // 200_000]
    differences = [np.diff(thinned, 2, axis=axis).ravel() for axis in (1, 2)]
    present = max(int(np.count_nonzero(thinned)), 1)
    sizes = []
    for values, count in ((thinned.ravel(), present), (np.concatenate(differences), 2 * present)):
        rank = len(values) - 1 - int(0.02 * count)
        sizes.append(float(np.partition(np.abs(values), rank)[rank]) if len(values) else 0.0)
    return sizes[0], sizes[1]
