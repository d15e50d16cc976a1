"""Quadrature points along rays, for the integrals that give Fréchet derivatives and coverage."""

import math
from dataclasses import dataclass

import numpy as np

from tomodask.arrays import Flags, Floats, Integers
from tomodask.kernels import kernel
from tomodask.rays.medium import Medium, anomaly_at, grid_cell, mean_slowness, true_depth, unrounded
from tomodask.rays.path import GAUSS_POINTS
from tomodask.rays.tracing import RayPaths

# Columns of `RaySamples.points`. A point stands for half a segment, which has a LENGTH in km and
# takes a TIME in s in the 1-D reference.
EAST, NORTH, DEPTH, TIME, LENGTH = range(5)


@dataclass(frozen=True, eq=False)
class RaySamples:
    """Quadrature points along many rays, one ray after another.

    A ray's travel time is Σ TIME (1 + anomaly) over its points. So TIME is the Fréchet derivative
    of that time by the anomaly at the point.
    """

    points: Floats  # (points, 5), float32
    first_point: Integers  # (rays + 1,): where each ray's points start
    anomaly_time_s: Floats  # (rays,): Σ TIME × anomaly, the delay that the present anomaly causes


def sample_paths(medium: Medium, paths: RayPaths, waves: Integers, wanted: Flags) -> RaySamples:
    """Place two Gauss-Legendre points in each segment of the wanted rays. Others get none."""
    counts = 2 * np.maximum(np.diff(paths.first_node) - 1, 0) * wanted
    first_point = np.concatenate([[0], np.cumsum(counts)])
    points, anomaly_time_s = np.empty((first_point[-1], 5), np.float32), np.zeros(len(waves))
    _sample(medium, paths.nodes_km, paths.first_node, waves, first_point, points, anomaly_time_s)
    return RaySamples(points, first_point, anomaly_time_s)


def derivative_weight_sum(medium: Medium, samples: RaySamples, waves: Integers) -> Floats:
    """The derivative weight sum in km, a measure of ray coverage (Toomey and Foulger, 1989).

    At each grid point it is Σ ∫ w ds over the rays, with w that point's weight in the trilinear
    interpolation. It has the anomaly's axes, (wave, east, north, depth).
    """
    sums_km = np.zeros(medium.anomaly.shape, np.float32)
    _spread_lengths(medium, samples.points, samples.first_point, waves, sums_km)
    return sums_km


@kernel
def _sample(
    medium: Medium,
    nodes: Floats,
    first_node: Integers,
    waves: Integers,
    first_point: Integers,
    points: Floats,
    anomaly_time_s: Floats,
) -> None:
    """Fill `points` and `anomaly_time_s`. Lengths allow for depth and for the map's scale."""
    quarter = 0.25 / medium.radius_km**2
    for ray in range(len(waves)):
        node, layer, wave = first_node[ray], 0, int(waves[ray])
        for point in range(first_point[ray], first_point[ray + 1], 2):
            east, north, from_km = nodes[node, 0] * 1.0, nodes[node, 1] * 1.0, nodes[node, 2] * 1.0
            node += 1
            to_east, to_north = nodes[node, 0] - east, nodes[node, 1] - north
            to_km, depth = nodes[node, 2] * 1.0, true_depth(medium, east, north, from_km)[0]
            down = true_depth(medium, east + to_east, north + to_north, to_km)[0] - depth
            shrink = (1 - (depth + 0.5 * down) / medium.radius_km) / (
                1 + quarter * ((east + 0.5 * to_east) ** 2 + (north + 0.5 * to_north) ** 2)
            )
            half_km = 0.5 * math.sqrt(shrink**2 * (to_east**2 + to_north**2) + down**2)
            from_km, to_km = unrounded(from_km, to_km)
            slowness, _, _, _, layer = mean_slowness(medium.layers, wave, from_km, to_km, layer)
            for offset in range(2):
                row, part = point + offset, GAUSS_POINTS[offset]
                place = east + part * to_east, north + part * to_north, depth + part * down
                points[row, EAST], points[row, NORTH], points[row, DEPTH] = place
                points[row, TIME], points[row, LENGTH] = half_km * slowness, half_km
                anomaly = anomaly_at(medium, wave, place[0], place[1], place[2])[0]
                anomaly_time_s[ray] += anomaly * half_km * slowness


@kernel
def _spread_lengths(
    medium: Medium, points: Floats, first_point: Integers, waves: Integers, sums_km: Floats
) -> None:
    """Share each point's length among its cell's corners, unless it lies beside the grid."""
    for ray in range(len(waves)):
        values = sums_km[waves[ray]]
        for point in range(first_point[ray], first_point[ray + 1]):
            i, j, k, east, north, down = grid_cell(
                medium, points[point, EAST], points[point, NORTH], points[point, DEPTH]
            )
            if not (0 < i + east < values.shape[0] - 1 and 0 < j + north < values.shape[1] - 1):
                continue
            for di, east_share in enumerate((1 - east, east)):
                for dj, north_share in enumerate((1 - north, north)):
                    length_km = points[point, LENGTH] * east_share * north_share
                    values[i + di, j + dj, k] += length_km * (1 - down)
                    values[i + di, j + dj, k + 1] += length_km * down
