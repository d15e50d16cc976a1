"""Tracing many rays, and tracing them again as sources and model change."""

from dataclasses import dataclass

import numpy as np

from tomodask.arrays import Floats, Integers
from tomodask.earth.model3d import Model3D
from tomodask.rays.first_arrival import Search, Workspace, trace_rays
from tomodask.rays.layered import cut_slices, tabulate_legs
from tomodask.rays.medium import CEILING, prepare_medium

SEGMENT_CELLS = 2.0  # a segment's greatest length, in grid cells


@dataclass(frozen=True, eq=False)
class Paths:
    """The nodes (east, north, depth) of many rays, one ray after another, from the source."""

    nodes_km: Floats
    first_node: Integers  # one more than there are rays


class Tracer:
    """First arrivals in one model."""

    def __init__(self, model: Model3D) -> None:
        self.medium = prepare_medium(model)
        step_km = SEGMENT_CELLS * model.grid.spacing_km
        slices = cut_slices(model.reference, model.frame.radius_km, min(0.75 * step_km, 4.0))
        anomalies = np.abs(self.medium.anomaly[self.medium.anomaly != 0])
        contrast = float(np.quantile(anomalies[::7], 0.98)) if anomalies.size else 0.0
        self.search = Search(slices, tabulate_legs(slices), step_km, contrast)

    def trace(self, sources_km: Floats, receivers_km: Floats, phases: Integers) -> "Bundle":
        """Trace rays between rows of (east, north, depth). Phase is 0 for P and 1 for S."""
        bundle = Bundle(self, sources_km, receivers_km, phases)
        bundle.update(np.arange(len(phases)), sources_km)
        return bundle


class Bundle:
    """Rays to fixed receivers. Each starts from its last path when it is traced again.

    With `search`, a ray's first update also tries the other branches. A ray that has no path, or
    whose source has moved far, always does.
    """

    def __init__(
        self,
        tracer: Tracer,
        sources_km: Floats,
        receivers_km: Floats,
        phases: Integers,
        paths: Paths | None = None,
        search: bool = False,
    ) -> None:
        self._tracer = tracer
        self._receivers_km = np.require(receivers_km, float, "CW")
        self._phases = np.require(phases, np.int8, "CW")
        self._search = search
        self.times_s: Floats = np.full(len(phases), np.nan)
        self.gradients_s_km: Floats = np.zeros((len(phases), 3))  # by the source's position

        straight_km = np.linalg.norm(np.asarray(sources_km) - self._receivers_km, axis=1)
        jumps = len(np.unique(tracer.medium.layers[CEILING]))
        capacity = (2 * straight_km / tracer.search.step_km).astype(np.int64) + 2 * jumps + 40
        self._node_count = np.zeros(len(phases), np.int64)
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
        sources_km = np.require(sources_km, float, "CW")
        if not (np.isfinite(sources_km[rays]).all() and np.isfinite(self._receivers_km).all()):
            raise ValueError("a ray's source or receiver is not finite")
        trace_rays(
            self._tracer.medium,
            self._tracer.search,
            self._work,
            rays,
            sources_km,
            self._receivers_km,
            self._phases,
            self._search,
            self._nodes_km,
            self._first_node,
            self._node_count,
            self.times_s,
            self.gradients_s_km,
        )
        self._search = False

    def paths(self) -> Paths:
        first_node = np.concatenate([[0], np.cumsum(self._node_count)])
        return Paths(self._nodes_km.take(self._rows_in_use(), axis=0), first_node)

    def _rows_in_use(self) -> Integers:
        unused_before = self._first_node[:-1] - (np.cumsum(self._node_count) - self._node_count)
        return np.arange(self._node_count.sum()) + np.repeat(unused_before, self._node_count)
