"""Ray bending: moving a path's nodes to the nearest minimum of travel time (Fermat's principle).

As in Moser, Nolet and Snieder (1992), the time of the discretised path is minimised directly. Steps
come from L-BFGS (Nocedal, 1980), whose first guess of the Hessian is the path's tridiagonal tension
matrix.

Each node has two motions. One is sideways. The other is in the vertical plane: square to the path,
or level if the node sits on a discontinuity that the path crosses, which gives Snell's law there.
Other nodes stay between the discontinuities, so a head wave is a path pressed against the one above
it. A reflected ray has one node held on the Moho, which moves like one that crosses it. No node
rises above the ground. One that presses against it stays put, or would slip off a valley's floor.

Under a Moho with relief, free nodes move on straight lines in the Earth, and the others keep their
reference depth. In reference depth alone, the time would have a crease wherever the stretching has.
"""

import math
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats
from tomodask.kernels import inline_kernel, kernel
from tomodask.rays.ground import end_heights, least_depth
from tomodask.rays.medium import CEILING, FAR_KM, FLOOR, Medium, layer_at, reference_depth
from tomodask.rays.path import (
    ACROSS,
    ALONG,
    DOWN,
    FLOOR_GAP_KM,
    SECOND_DERIVATIVE,
    TENSION,
    Track,
    copy_path,
    is_reflection,
    node_depth,
    on_map,
    time_and_gradient,
)

MAX_STEPS = 30
_CONTACT_KM = 1e-3  # a node that is this near the ground touches it
_MEMORY = 4  # the past steps that L-BFGS keeps

# Columns of `Scratch.nodes`: a node's direction of motion in the vertical plane, and its limits.
_MOVE_ALONG, _MOVE_DOWN, _SHALLOWEST, _DEEPEST, _ON_DISCONTINUITY, _FREE = range(6)
# And its coefficients in the tension matrix: how far it turns each of its two segments, and what
# the elimination leaves.
_BEFORE, _AFTER, _PIVOT, _COUPLING, _SIDE_PIVOT = range(6, 11)
_GROUND = 11  # the least depth at the node's present place
_SLIDE_ALONG, _SLIDE_DOWN = 12, 13  # a free node's direction along the path
_TRUE_DEPTH, _GROUNDED = 14, 15
# Rows of `Scratch.vectors`, whose entries are each node's two motions in turn.
_SLOPE, _STEP, _PAST_STEPS, _PAST_CHANGES = 0, 1, 2, 2 + _MEMORY
# Rows of `Scratch.products`, named as by Nocedal and Wright (2006), algorithm 7.4.
_RHO, _ALPHA = range(2)


class Scratch(NamedTuple):
    """The work arrays of `bend`, since a kernel cannot allocate."""

    gradient: Floats  # after bending, row 0 is the time's gradient by the source's position
    stiffness: Floats  # see `time_and_gradient`
    previous: Floats  # the path before a step
    nodes: Floats
    vectors: Floats
    products: Floats

    @classmethod
    def for_nodes(cls, count: int) -> "Scratch":
        return cls(
            np.zeros((count, 3)),
            np.zeros((count, 2)),
            np.zeros((count, 3)),
            np.zeros((count, 16)),
            np.zeros((2 + 2 * _MEMORY, 2 * count)),
            np.zeros((2, _MEMORY)),
        )


@kernel
def bend(
    medium: Medium, track: Track, path: Floats, count: int, tolerance_s: float, scratch: Scratch
) -> float:
    """Bend a path in place, with its ends fixed, and return its travel time in s.

    It stops when the next step promises less than `tolerance_s`, or after `MAX_STEPS`. `path` is
    (nodes, 3), of which `count` are in use.
    """
    nodes, vectors, gradient = scratch.nodes, scratch.vectors, scratch.gradient
    size = 2 * count
    is_refracted = _choose_directions(medium, track, path, count, nodes)
    if medium.has_ground:
        _keep_underground(medium, track, path, count, nodes)
    reach_km = 0.1 * (track.distance_km + abs(path[0, DOWN] - path[count - 1, DOWN]))
    time_s = time_and_gradient(medium, track, path, count, gradient, scratch.stiffness)
    _project_gradient(medium, track, path, count, gradient, nodes, vectors[_SLOPE])
    remembered = 0
    for _ in range(MAX_STEPS):
        _choose_step(count, remembered, scratch)
        gain_s = -_dot(vectors[_STEP], vectors[_SLOPE], size)
        if not gain_s > 2 * tolerance_s:
            break
        longest_km = 0.0
        for i in range(size):
            longest_km = max(longest_km, abs(vectors[_STEP, i]))
        length = min(1.0, reach_km / longest_km)
        copy_path(path, count, scratch.previous)
        while True:  # backtracking line search
            _move(
                medium,
                track,
                scratch.previous,
                count,
                nodes,
                vectors[_STEP],
                length,
                is_refracted,
                path,
            )
            if medium.has_ground:
                _keep_underground(medium, track, path, count, nodes)
            new_time_s = time_and_gradient(medium, track, path, count, gradient, scratch.stiffness)
            if new_time_s < time_s or length == 0:
                break
            rise_s = new_time_s - time_s + length * gain_s
            length *= max(0.5 * length * gain_s / rise_s, 0.1)  # to the parabola's lowest point
            if not length * gain_s > 0.2 * tolerance_s:
                length = 0.0
        time_s = new_time_s
        if length == 0:
            break

        # Remember the step and the gradient's change, or start afresh if they show no curvature.
        slot = remembered % _MEMORY
        step, change = vectors[_PAST_STEPS + slot], vectors[_PAST_CHANGES + slot]
        for i in range(size):
            step[i], change[i] = length * vectors[_STEP, i], -vectors[_SLOPE, i]
        _project_gradient(medium, track, path, count, gradient, nodes, vectors[_SLOPE])
        for i in range(size):
            change[i] += vectors[_SLOPE, i]
        curvature = _dot(step, change, size)
        if curvature > 0.05 * length * length * gain_s:
            scratch.products[_RHO, slot] = 1 / curvature
            remembered += 1
        else:
            remembered = 0
    return time_s


@inline_kernel
def _dot(first: Floats, second: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += first[i] * second[i]
    return total


@inline_kernel
def _choose_directions(
    medium: Medium, track: Track, path: Floats, count: int, nodes: Floats
) -> bool:
    """Set each node's direction and depth limits. Return whether a discontinuity is crossed.

    Angles are those in the Earth. _MOVE_DOWN and _SLIDE_DOWN are in terms of the reference depth.
    """
    is_refracted, layer = False, 0
    here = after = node_depth(medium, track, path, 0)
    back_along, back_down = 0.0, 0.0  # the unit vector of the segment before the node
    for i in range(count - 1):
        before_km, here, after = here[0], after, node_depth(medium, track, path, i + 1)
        depth_km, dip, _, stretch = here
        above_km = medium.layers[CEILING, layer]
        layer = layer_at(medium.layers, 0.5 * (path[i, DOWN] + path[i + 1, DOWN]), layer)
        on_discontinuity = i > 0 and medium.layers[CEILING, layer] != above_km
        on_discontinuity |= i > 0 and is_reflection(medium, track, path, i)
        is_refracted |= on_discontinuity
        nodes[i, _ON_DISCONTINUITY] = on_discontinuity
        nodes[i, _MOVE_DOWN] = nodes[i, _SLIDE_ALONG] = nodes[i, _SLIDE_DOWN] = 0.0
        nodes[i, _SHALLOWEST] = nodes[i, _DEEPEST] = path[i, DOWN]
        nodes[i, _GROUND] = -FAR_KM
        move_along, move_down = 1.0, dip
        if i > 0 and not on_discontinuity:
            along, down = path[i + 1, ALONG] - path[i - 1, ALONG], after[0] - before_km
            per_km = 1 / math.sqrt(along * along + down * down + 1e-12)
            move_along, move_down = -down * per_km, along * per_km
            nodes[i, _MOVE_DOWN] = (move_down - dip * move_along) / stretch
            nodes[i, _SLIDE_ALONG] = along * per_km
            nodes[i, _SLIDE_DOWN] = (path[i + 1, DOWN] - path[i - 1, DOWN]) * per_km
            nodes[i, _SHALLOWEST] = medium.layers[CEILING, layer]
            nodes[i, _DEEPEST] = max(medium.layers[FLOOR, layer] - FLOOR_GAP_KM, path[i, DOWN])
        nodes[i, _MOVE_ALONG] = move_along
        # How far a unit move turns each of the node's two segments.
        nodes[i, _BEFORE] = back_along * move_down - back_down * move_along
        along, down = path[i + 1, ALONG] - path[i, ALONG], after[0] - depth_km
        per_km = 1 / math.sqrt(along * along + down * down + 1e-12)
        back_along, back_down = along * per_km, down * per_km
        nodes[i, _AFTER] = back_along * move_down - back_down * move_along
    last = count - 1
    nodes[last, _ON_DISCONTINUITY] = nodes[last, _BEFORE] = nodes[last, _SLIDE_ALONG] = 0.0
    return is_refracted


@kernel
def _keep_underground(
    medium: Medium, track: Track, path: Floats, count: int, nodes: Floats
) -> None:
    """Lower the nodes that lie in air or water to the ground, as far as their layers allow."""
    heights_km = end_heights(medium, track, path, count)
    for i in range(1, count - 1):
        ground_km = least_depth(medium, track, heights_km, path[i, ALONG], path[i, ACROSS])
        nodes[i, _GROUND] = ground_km if ground_km <= nodes[i, _DEEPEST] else -FAR_KM
        path[i, DOWN] = max(path[i, DOWN], min(ground_km, nodes[i, _DEEPEST]))


@inline_kernel
def _project_gradient(
    medium: Medium,
    track: Track,
    path: Floats,
    count: int,
    gradient: Floats,
    nodes: Floats,
    slope: Floats,
) -> None:
    """Fill `slope` with the time's derivative by each node's two motions, in s/km.

    A node that presses against its depth limit is held in the vertical plane: an active constraint.
    """
    slope[0] = slope[1] = slope[2 * count - 2] = slope[2 * count - 1] = 0.0
    for i in range(1, count - 1):
        through_dip = 0.0
        if medium.has_relief and not nodes[i, _ON_DISCONTINUITY]:
            nodes[i, _TRUE_DEPTH], dip, side_dip, stretch = node_depth(medium, track, path, i)
            nodes[i, _MOVE_DOWN] = (nodes[i, _SLIDE_ALONG] - dip * nodes[i, _MOVE_ALONG]) / stretch
            through_dip = gradient[i, DOWN] * side_dip / stretch
        in_plane = (
            gradient[i, ALONG] * nodes[i, _MOVE_ALONG] + gradient[i, DOWN] * nodes[i, _MOVE_DOWN]
        )
        rising = in_plane * nodes[i, _MOVE_DOWN]
        is_grounded = rising > 0 and path[i, DOWN] <= nodes[i, _GROUND] + _CONTACT_KM
        nodes[i, _GROUNDED] = is_grounded
        is_held = (
            is_grounded
            or (rising > 0 and path[i, DOWN] <= nodes[i, _SHALLOWEST])
            or (rising < 0 and path[i, DOWN] >= nodes[i, _DEEPEST])
        )
        nodes[i, _FREE] = not is_held
        slope[2 * i] = in_plane * nodes[i, _FREE]
        slope[2 * i + 1] = (
            0.0 if is_grounded else gradient[i, ACROSS] - through_dip * nodes[i, _FREE]
        )


@inline_kernel
def _choose_step(count: int, remembered: int, scratch: Scratch) -> None:
    """Set the step to -H⁻¹ slope, by the two-loop recursion of L-BFGS."""
    vectors, products, size = scratch.vectors, scratch.products, 2 * count
    step = vectors[_STEP]
    for i in range(size):
        step[i] = -vectors[_SLOPE, i]
    oldest = max(remembered - _MEMORY, 0)
    for past in range(remembered - 1, oldest - 1, -1):
        slot = past % _MEMORY
        share = products[_RHO, slot] * _dot(vectors[_PAST_STEPS + slot], step, size)
        products[_ALPHA, slot] = share
        for i in range(size):
            step[i] -= share * vectors[_PAST_CHANGES + slot, i]
    _solve_tension(count, scratch.stiffness, scratch.nodes, step)
    for past in range(oldest, remembered):
        slot = past % _MEMORY
        share = products[_ALPHA, slot]
        share -= products[_RHO, slot] * _dot(vectors[_PAST_CHANGES + slot], step, size)
        for i in range(size):
            step[i] += share * vectors[_PAST_STEPS + slot, i]


@inline_kernel
def _solve_tension(count: int, stiffness: Floats, nodes: Floats, step: Floats) -> None:
    """Multiply `step` in place by the inverse of the tension matrix, by the Thomas algorithm.

    That matrix is the Hessian of a stretched string. It is tridiagonal for the motions in the
    vertical plane, which are the even entries, and again for those sideways, which are the odd.
    """
    pivot, side_pivot, coupling = 0.0, 0.0, 0.0  # the pivots are held as reciprocals
    for i in range(1, count - 1):
        before, after = stiffness[i - 1, TENSION], stiffness[i, TENSION]
        diagonal = before * nodes[i, _BEFORE] ** 2 + after * nodes[i, _AFTER] ** 2
        second = stiffness[i - 1, SECOND_DERIVATIVE] + stiffness[i, SECOND_DERIVATIVE]
        diagonal += second * nodes[i, _MOVE_DOWN] ** 2
        diagonal += 1e-4 * min(before, after)  # at grazing incidence the rest vanishes
        step[2 * i] += coupling * pivot * step[2 * i - 2]
        step[2 * i + 1] += before * side_pivot * step[2 * i - 1]
        pivot = nodes[i, _FREE] / (diagonal - coupling * coupling * pivot)
        side_pivot = (1 - nodes[i, _GROUNDED]) / (before + after - before * before * side_pivot)
        coupling = after * nodes[i, _AFTER] * nodes[i + 1, _BEFORE]
        nodes[i, _PIVOT], nodes[i, _COUPLING], nodes[i, _SIDE_PIVOT] = pivot, coupling, side_pivot
    for i in range(count - 2, 0, -1):
        step[2 * i] = (step[2 * i] + nodes[i, _COUPLING] * step[2 * i + 2]) * nodes[i, _PIVOT]
        step[2 * i + 1] += stiffness[i, TENSION] * step[2 * i + 3]
        step[2 * i + 1] *= nodes[i, _SIDE_PIVOT]


@inline_kernel
def _move(
    medium: Medium,
    track: Track,
    start: Floats,
    count: int,
    nodes: Floats,
    step: Floats,
    length: float,
    is_refracted: bool,
    path: Floats,
) -> None:
    """Set `path` to `start` moved by `length` times `step`, within the nodes' depth limits."""
    first, last, slide_km, slide_step_km = 0, 0, 0.0, 0.0
    for i in range(1, count - 1):
        if is_refracted and i > last:
            # Free nodes slide along the path with those on discontinuities, or would be overrun.
            first, last = last, i
            while last < count - 1 and not nodes[last, _ON_DISCONTINUITY]:
                last += 1
            slide_km = length * step[2 * first] * nodes[first + 1, _SLIDE_ALONG]
            last_km = length * step[2 * last] * nodes[last - 1, _SLIDE_ALONG]
            slide_step_km = (last_km - slide_km) / (last - first)
        slide_km = 0.0 if nodes[i, _ON_DISCONTINUITY] else slide_km + slide_step_km
        if nodes[i, _GROUNDED]:
            for axis in range(3):
                path[i, axis] = start[i, axis]
            continue
        move_km = length * step[2 * i]
        along, down = nodes[i, _MOVE_ALONG], nodes[i, _MOVE_DOWN]
        depth_km = start[i, DOWN] + move_km * down + slide_km * nodes[i, _SLIDE_DOWN]
        path[i, ALONG] = start[i, ALONG] + move_km * along + slide_km * nodes[i, _SLIDE_ALONG]
        path[i, ACROSS] = start[i, ACROSS] + length * step[2 * i + 1]
        if medium.has_relief and nodes[i, _FREE] and not nodes[i, _ON_DISCONTINUITY]:
            depth_km = nodes[i, _TRUE_DEPTH] + move_km * nodes[i, _SLIDE_ALONG] - slide_km * along
            east_km, north_km = on_map(track, path[i, ALONG], path[i, ACROSS])
            depth_km = reference_depth(medium, east_km, north_km, depth_km)
        path[i, DOWN] = min(max(depth_km, nodes[i, _SHALLOWEST]), nodes[i, _DEEPEST])
