"""Bending one path to the least time near it.

Each node moves sideways, and along one direction in the vertical plane: square to the path, or
level if the node sits on a jump that the path crosses. Other nodes stay between the jumps, so a
head wave is a path pressed against its ceiling. Steps come from L-BFGS, with the tridiagonal
tension matrix of the path as its first guess of the Hessian.
"""

import math
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats
from tomodask.kernels import inline_kernel, kernel
from tomodask.rays.medium import CEILING, FLOOR, Medium, layer_at
from tomodask.rays.path import Track, copy_path, time_and_gradient

MAX_STEPS = 30
_MEMORY = 4
_FLOOR_GAP_KM = 1e-3  # a point on a jump counts as below it, so free nodes keep this far above

# Columns of `Scratch.nodes`: the direction of motion, its limits, and the matrix's coefficients.
_ALONG, _DOWN, _SHALLOWEST, _DEEPEST, _ON_JUMP, _FREE = range(6)
_BEFORE, _AFTER, _PIVOT, _COUPLING, _SIDE_PIVOT = range(6, 11)
# Rows of `Scratch.vectors`, whose entries are each node's two motions in turn.
_SLOPE, _STEP, _PAST_STEPS, _PAST_CHANGES = 0, 1, 2, 2 + _MEMORY


class Scratch(NamedTuple):
    gradient: Floats  # after bending, row 0 is the time's gradient by the source's position
    stiffness: Floats
    previous: Floats
    nodes: Floats
    vectors: Floats
    products: Floats

    @classmethod
    def for_nodes(cls, count: int) -> "Scratch":
        return cls(
            np.zeros((count, 3)),
            np.zeros((count, 2)),
            np.zeros((count, 3)),
            np.zeros((count, 11)),
            np.zeros((2 + 2 * _MEMORY, 2 * count)),
            np.zeros((2, _MEMORY)),
        )


@kernel
def bend(
    medium: Medium, track: Track, path: Floats, count: int, tolerance_s: float, scratch: Scratch
) -> float:
    """Move the nodes until less than `tolerance_s` is left to gain. Return the time."""
    nodes, vectors, gradient = scratch.nodes, scratch.vectors, scratch.gradient
    size = 2 * count
    crosses_jumps = _choose_directions(medium, path, count, nodes)
    reach_km = 0.1 * (track.distance_km + abs(path[0, 2] - path[count - 1, 2]))
    time_s = time_and_gradient(medium, track, path, count, gradient, scratch.stiffness)
    _project_gradient(path, count, gradient, nodes, vectors[_SLOPE])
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
        while True:
            _move(scratch.previous, count, nodes, vectors[_STEP], length, crosses_jumps, path)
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

        slot = remembered % _MEMORY
        step, change = vectors[_PAST_STEPS + slot], vectors[_PAST_CHANGES + slot]
        for i in range(size):
            step[i], change[i] = length * vectors[_STEP, i], -vectors[_SLOPE, i]
        _project_gradient(path, count, gradient, nodes, vectors[_SLOPE])
        for i in range(size):
            change[i] += vectors[_SLOPE, i]
        curvature = _dot(step, change, size)
        if curvature > 0.05 * length * length * gain_s:
            scratch.products[0, slot] = 1 / curvature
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
def _choose_directions(medium: Medium, path: Floats, count: int, nodes: Floats) -> bool:
    """Set each node's direction and limits. Return whether the path crosses a jump."""
    crosses_jumps, layer = False, 0
    for i in range(count - 1):
        above_km = medium.layers[CEILING, layer]
        layer = layer_at(medium.layers, 0.5 * (path[i, 2] + path[i + 1, 2]), layer)
        on_jump = i > 0 and medium.layers[CEILING, layer] != above_km
        crosses_jumps |= on_jump
        nodes[i, _ON_JUMP], nodes[i, _ALONG], nodes[i, _DOWN] = on_jump, 1.0, 0.0
        nodes[i, _SHALLOWEST] = nodes[i, _DEEPEST] = path[i, 2]
        if i > 0 and not on_jump:
            along, down = path[i + 1, 0] - path[i - 1, 0], path[i + 1, 2] - path[i - 1, 2]
            per_km = 1 / math.sqrt(along * along + down * down + 1e-12)
            nodes[i, _ALONG], nodes[i, _DOWN] = -down * per_km, along * per_km
            nodes[i, _SHALLOWEST] = medium.layers[CEILING, layer]
            nodes[i, _DEEPEST] = max(medium.layers[FLOOR, layer] - _FLOOR_GAP_KM, path[i, 2])
    nodes[count - 1, _ON_JUMP] = nodes[count - 1, _ALONG] = nodes[count - 1, _DOWN] = 0.0
    # How far a unit move of either end turns each segment.
    for i in range(count - 1):
        along, down = path[i + 1, 0] - path[i, 0], path[i + 1, 2] - path[i, 2]
        per_km = 1 / math.sqrt(along * along + down * down + 1e-12)
        nodes[i, _AFTER] = (along * nodes[i, _DOWN] - down * nodes[i, _ALONG]) * per_km
        nodes[i + 1, _BEFORE] = (along * nodes[i + 1, _DOWN] - down * nodes[i + 1, _ALONG]) * per_km
    return crosses_jumps


@inline_kernel
def _project_gradient(
    path: Floats, count: int, gradient: Floats, nodes: Floats, slope: Floats
) -> None:
    slope[0] = slope[1] = slope[2 * count - 2] = slope[2 * count - 1] = 0.0
    for i in range(1, count - 1):
        in_plane = gradient[i, 0] * nodes[i, _ALONG] + gradient[i, 2] * nodes[i, _DOWN]
        rising = in_plane * nodes[i, _DOWN]
        is_held = (rising > 0 and path[i, 2] <= nodes[i, _SHALLOWEST]) or (
            rising < 0 and path[i, 2] >= nodes[i, _DEEPEST]
        )
        nodes[i, _FREE] = not is_held
        slope[2 * i], slope[2 * i + 1] = in_plane * nodes[i, _FREE], gradient[i, 1]


@inline_kernel
def _choose_step(count: int, remembered: int, scratch: Scratch) -> None:
    """The two-loop recursion of L-BFGS."""
    vectors, products, size = scratch.vectors, scratch.products, 2 * count
    step = vectors[_STEP]
    for i in range(size):
        step[i] = -vectors[_SLOPE, i]
    oldest = max(remembered - _MEMORY, 0)
    for past in range(remembered - 1, oldest - 1, -1):
        slot = past % _MEMORY
        share = products[1, slot] = products[0, slot] * _dot(
            vectors[_PAST_STEPS + slot], step, size
        )
        for i in range(size):
            step[i] -= share * vectors[_PAST_CHANGES + slot, i]
    _solve_tension(count, scratch.stiffness, scratch.nodes, step)
    for past in range(oldest, remembered):
        slot = past % _MEMORY
        share = products[1, slot]
        share -= products[0, slot] * _dot(vectors[_PAST_CHANGES + slot], step, size)
        for i in range(size):
            step[i] += share * vectors[_PAST_STEPS + slot, i]


@inline_kernel
def _solve_tension(count: int, stiffness: Floats, nodes: Floats, step: Floats) -> None:
    """Solve both tridiagonal systems in place, by Gaussian elimination."""
    pivot, side_pivot, coupling = 0.0, 0.0, 0.0  # the pivots are held as reciprocals
    for i in range(1, count - 1):
        before, after = stiffness[i - 1, 0], stiffness[i, 0]
        diagonal = before * nodes[i, _BEFORE] ** 2 + after * nodes[i, _AFTER] ** 2
        diagonal += (stiffness[i - 1, 1] + stiffness[i, 1]) * nodes[i, _DOWN] ** 2
        diagonal += 1e-4 * min(before, after)  # at grazing incidence the rest vanishes
        step[2 * i] += coupling * pivot * step[2 * i - 2]
        step[2 * i + 1] += before * side_pivot * step[2 * i - 1]
        pivot = nodes[i, _FREE] / (diagonal - coupling * coupling * pivot)
        side_pivot = 1 / (before + after - before * before * side_pivot)
        coupling = after * nodes[i, _AFTER] * nodes[i + 1, _BEFORE]
        nodes[i, _PIVOT], nodes[i, _COUPLING], nodes[i, _SIDE_PIVOT] = pivot, coupling, side_pivot
    for i in range(count - 2, 0, -1):
        step[2 * i] = (step[2 * i] + nodes[i, _COUPLING] * step[2 * i + 2]) * nodes[i, _PIVOT]
        step[2 * i + 1] += stiffness[i, 0] * step[2 * i + 3]
        step[2 * i + 1] *= nodes[i, _SIDE_PIVOT]


@inline_kernel
def _move(
    start: Floats,
    count: int,
    nodes: Floats,
    step: Floats,
    length: float,
    crosses_jumps: bool,
    path: Floats,
) -> None:
    first, last, slide_km, slide_step_km = 0, 0, 0.0, 0.0
    for i in range(1, count - 1):
        if crosses_jumps and i > last:
            # Free nodes slide along the path with those on jumps, which would else overrun them.
            first, last = last, i
            while last < count - 1 and not nodes[last, _ON_JUMP]:
                last += 1
            slide_km = length * step[2 * first] * nodes[first + 1, _DOWN]
            last_km = length * step[2 * last] * nodes[last - 1, _DOWN]
            slide_step_km = (last_km - slide_km) / (last - first)
        slide_km = 0.0 if nodes[i, _ON_JUMP] else slide_km + slide_step_km
        move_km = length * step[2 * i]
        depth_km = start[i, 2] + move_km * nodes[i, _DOWN] - slide_km * nodes[i, _ALONG]
        path[i, 0] = start[i, 0] + move_km * nodes[i, _ALONG] + slide_km * nodes[i, _DOWN]
        path[i, 1] = start[i, 1] + length * step[2 * i + 1]
        path[i, 2] = min(max(depth_km, nodes[i, _SHALLOWEST]), nodes[i, _DEEPEST])
