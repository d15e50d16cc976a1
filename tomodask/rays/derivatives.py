"""Fréchet derivatives of travel time by the Moho's depth, and by the 1-D reference.

Both hold the ray's path fixed in reference depth, as Fermat's principle allows. Those by the
anomaly come from samples.py.
"""

import math
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Flags, Floats, Integers
from tomodask.kernels import inline_kernel, kernel
from tomodask.rays.medium import (
    Medium,
    anomaly_at,
    mean_slowness,
    moho_share,
    true_depth,
    unrounded,
)
from tomodask.rays.tracing import RayPaths


class MohoDerivatives(NamedTuple):
    """How the times of rays depend on the Moho's depth below each of their deep nodes."""

    ray: Integers  # ascending
    east_km: Floats
    north_km: Floats
    by_depth_s_km: Floats


def moho_derivatives(
    medium: Medium, paths: RayPaths, waves: Integers, wanted: Flags
) -> MohoDerivatives:
    """The derivatives of the wanted rays' times by the depth of the Moho, in s/km.

    As the Moho sinks, a node sinks by the share w of earth/moho.py. That lengthens the segment
    before it and shortens the one after it, by their cosines. So with η = cos i / v the vertical
    slowness, which is positive downwards, the node adds

        w (η before - η after).

    At a crossing this is the difference of the vertical slownesses above and below the Moho, and at
    a reflection twice the one above (Rawlinson and Sambridge, 2003). The other nodes add a little,
    for the stretching of the gradient.
    """
    by_node = np.zeros(len(paths.nodes_km))
    _fill_moho(medium, paths.nodes_km, paths.first_node, waves, wanted, by_node)
    nodes = np.flatnonzero(by_node)
    ray = np.searchsorted(paths.first_node, nodes, "right") - 1
    east_km, north_km = paths.nodes_km[nodes, :2].T.astype(float)
    return MohoDerivatives(ray, east_km, north_km, by_node[nodes])


def times_by_knot(
    medium: Medium, paths: RayPaths, waves: Integers, wanted: Flags, knots_km: Floats
) -> Floats:
    """Share each wanted ray's time in the reference among knots in depth: (rays, knots), in s.

    Let the reference's slowness s₀ be multiplied by exp(b), with b linear between the knots. A
    knot's share ∫ s₀ φ dl is then the derivative of the time by its b, to first order in the
    anomaly. A repeated knot is a discontinuity.

    The factor 1 + a is left out on purpose. With it, a slower reference under a faster anomaly
    would shrink the anomaly's gradients, and the regularisation would drive the two apart.
    """
    times_s = np.zeros((len(waves), len(knots_km)), np.float32)
    _fill_knots(medium, paths.nodes_km, paths.first_node, waves, wanted, knots_km, times_s)
    return times_s


class _Segment(NamedTuple):
    reference_time_s: float
    by_down: float  # the time's derivative by the true depth of its end, through its length
    by_middle: float  # and by that of its middle, through the anomaly and the Earth's curvature
    by_from: float  # by the reference depth of its start
    by_to: float  # and of its end


@inline_kernel
def _segment(medium: Medium, wave: int, start: Floats, end: Floats) -> _Segment:
    """The time between two nodes, and its derivatives by their depths, as path.py has them."""
    from_km = true_depth(medium, start[0] * 1.0, start[1] * 1.0, start[2] * 1.0)[0]
    down_km = true_depth(medium, end[0] * 1.0, end[1] * 1.0, end[2] * 1.0)[0] - from_km
    east_km, north_km = 0.5 * (start[0] + end[0]), 0.5 * (start[1] + end[1])
    depth_km = from_km + 0.5 * down_km
    shrink = 1 - depth_km / medium.radius_km
    scale = 1 + 0.25 * (east_km**2 + north_km**2) / medium.radius_km**2
    level_squared = ((end[0] - start[0]) ** 2 + (end[1] - start[1]) ** 2) / scale**2
    length_km = math.sqrt(shrink**2 * level_squared + down_km**2 + 1e-12)
    start_km, end_km = unrounded(start[2] * 1.0, end[2] * 1.0)
    mean, by_from, by_to, _, _ = mean_slowness(medium.layers, wave, start_km, end_km, 0)
    anomaly, _, _, by_depth = anomaly_at(medium, wave, east_km, north_km, depth_km)
    tension = mean * (1 + anomaly) / length_km
    weighted_km = length_km * (1 + anomaly)
    return _Segment(
        length_km * mean,
        tension * down_km,
        length_km * mean * by_depth - tension * shrink * level_squared / medium.radius_km,
        weighted_km * by_from,
        weighted_km * by_to,
    )


@kernel
def _fill_moho(
    medium: Medium,
    nodes: Floats,
    first_node: Integers,
    waves: Integers,
    wanted: Flags,
    by_node: Floats,
) -> None:
    for ray in range(len(waves)):
        first, last = first_node[ray], first_node[ray + 1] - 1
        for node in range(first, last if wanted[ray] else first):
            start, end = nodes[node], nodes[node + 1]
            start_share = moho_share(medium.moho_km, start[2] * 1.0)[0]
            end_share = moho_share(medium.moho_km, end[2] * 1.0)[0]
            if start_share == end_share == 0:
                continue
            segment = _segment(medium, int(waves[ray]), start, end)
            by_start, by_end = (
                0.5 * segment.by_middle - segment.by_down,
                0.5 * segment.by_middle + segment.by_down,
            )
            # The ray's ends keep their true depths, so their reference depths change instead.
            if node == first:
                stretch = true_depth(medium, start[0] * 1.0, start[1] * 1.0, start[2] * 1.0)[3]
                by_start = -segment.by_from / stretch
            if node + 1 == last:
                stretch = true_depth(medium, end[0] * 1.0, end[1] * 1.0, end[2] * 1.0)[3]
                by_end = -segment.by_to / stretch
            by_node[node] += start_share * by_start
            by_node[node + 1] += end_share * by_end


@kernel
def _fill_knots(
    medium: Medium,
    nodes: Floats,
    first_node: Integers,
    waves: Integers,
    wanted: Flags,
    knots_km: Floats,
    times_s: Floats,
) -> None:
    """Cut each segment at the knots, and share each piece between the two about its middle."""
    last = len(knots_km) - 1
    for ray in range(len(waves)):
        for node in range(first_node[ray], (first_node[ray + 1] - 1) * wanted[ray]):
            start, end = nodes[node], nodes[node + 1]
            time_s = _segment(medium, int(waves[ray]), start, end).reference_time_s
            start_km, end_km = unrounded(start[2] * 1.0, end[2] * 1.0)
            upper_km, lower_km = min(start_km, end_km), max(start_km, end_km) + 1e-9
            pace_s_km, below = time_s / (lower_km - upper_km), 0
            while upper_km < lower_km:
                while below <= last and knots_km[below] <= upper_km:
                    below += 1
                to_km = lower_km if below > last else min(lower_km, knots_km[below])
                piece_s = pace_s_km * (to_km - upper_km)
                if 0 < below <= last:
                    gap_km = knots_km[below] - knots_km[below - 1]
                    share = (0.5 * (upper_km + to_km) - knots_km[below - 1]) / gap_km
                    times_s[ray, below - 1] += (1 - share) * piece_s
                    times_s[ray, below] += share * piece_s
                else:
                    times_s[ray, min(below, last)] += piece_s
                upper_km = to_km
