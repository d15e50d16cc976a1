"""Tikhonov regularisation of the slowness: the equations that hold it smooth and small.

For an anomaly a, their sum of squares is

    smoothing² ∫ |∇a|² + (a / damping_length_km)² dV,

with lengths in km, so a smoothing means the same at any node spacing. It acts on the whole anomaly
and not on an update (the "jumping" of Shaw and Orcutt, 1985). The iterations then converge, where
smoothed updates would keep adding noise. Errors that like paths share would pass for narrow
anomalies along them, so where there are any, the curvature is penalised too.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array, kron, vstack

from tomodask.arrays import Flags, Floats, Integers
from tomodask.earth.model3d import RegularGrid
from tomodask.earth.phases import WAVES
from tomodask.tomography.grids.nodes import NodeGrid

_FIXING = 1e5  # one over the anomaly that a fixed node may have
_MEAN_SIGMA = 1e-3  # the mean anomaly that there may be about a knot


@dataclass(frozen=True)
class SlownessPrior:
    """What is expected of the P and S anomalies, apart from the overall weight of the smoothing."""

    damping_length_km: float
    vertical_ratio: float  # the weight of the vertical gradient beside the horizontal
    vpvs_ratio: float  # the weight of the S anomaly less the P anomaly, beside each one's own
    damping: tuple[float, float] = (0.0, 0.0)  # more weight on the two unknowns themselves
    solves_vpvs: bool = False  # whether the second unknown is Vp/Vs, and not Vs
    curvature_km: float = 0.0  # the length below which curvature counts for more than gradient

    @property
    def unknowns(self) -> Floats:
        """The matrix that takes the P and S anomalies to the two unknowns."""
        return np.array([[1.0, 0], [-self.solves_vpvs, 1]])

    @property
    def coupling(self) -> Floats:
        """Two combinations of the P and S anomalies, which are each smoothed by itself."""
        if self.solves_vpvs:  # what P and S share is held as firmly as in the other form
            return np.diag(np.sqrt([2.0, 1 + self.vpvs_ratio**2])) @ self.unknowns
        # The rows for P, S and their difference, reduced to two with the same sum of squares.
        return np.linalg.cholesky(np.eye(2) + self.vpvs_ratio**2 * np.array([[1, -1], [-1, 1]])).T


def slowness_regularisation(
    nodes: NodeGrid, prior: SlownessPrior, smoothing: float, fixed: Flags | None = None
) -> csr_array:
    """The rows, over the P nodes and then the S nodes. `fixed` nodes are held at the start."""
    parts = [kron(csr_array(smoothing * prior.coupling), roughness(nodes, prior), format="csr")]
    if any(prior.damping):
        weights = csr_array(np.diag(prior.damping) @ prior.unknowns)
        parts.append(kron(weights, diags_array(np.sqrt(volumes_km3(nodes))), format="csr"))
    if fixed is not None:
        held = np.flatnonzero(np.tile(fixed, len(WAVES)))
        parts.append(_rows([held], [np.full(len(held), _FIXING)], len(WAVES) * nodes.count))
    return vstack(parts, format="csr")


def zero_knot_means(
    nodes: NodeGrid, grid: RegularGrid, coverage_km: Floats, knots_km: Floats
) -> csr_array:
    """Rows that hold each wave's mean anomaly at zero about each knot of the 1-D model.

    The mean is weighted by ray length, and by the knot's share in each depth. What the 1-D model
    can hold belongs to it. Left to the anomaly, which is hardly damped, it would get round that
    model's prior. A layer that is thinner than the knots lie apart stays with the anomaly.
    """
    above, lower_share = nodes.interpolation
    knots_km = np.unique(knots_km)
    to_knots = np.array(
        [np.interp(grid.depth_km, knots_km, unit) for unit in np.eye(len(knots_km))]
    )
    to_lines, parts = nodes.lattice.to_grid(grid).T, []
    for of_wave_km in coverage_km:
        length_km = (to_lines @ of_wave_km.reshape(-1, grid.shape[2])) * (above >= 0)
        line, level = np.nonzero(length_km)
        node, share = above[line, level], lower_share[line, level]
        places = np.tile(level, 2), np.append(node, np.minimum(node + 1, nodes.count - 1))
        values = np.tile(length_km[line, level], 2) * np.append(1 - share, share)
        by_level = csr_array((values, places), shape=(grid.shape[2], nodes.count))
        totals_km = np.maximum(to_knots @ length_km.sum(axis=0), 1e-12)
        parts.append(csr_array(to_knots / (_MEAN_SIGMA * totals_km[:, None])) @ by_level)
    return block_diag(parts, format="csr")


def volumes_km3(nodes: NodeGrid) -> Floats:
    """The volume that each node stands for."""
    upper, gap_km = _vertical_pairs(nodes)
    thickness_km = np.bincount(np.append(upper, upper + 1), np.tile(gap_km / 2, 2), nodes.count)
    return thickness_km * _areas_km2(nodes)


def _areas_km2(nodes: NodeGrid) -> Floats:
    widths_km = (np.gradient(nodes.lattice.along_km(axis)) for axis in range(2))
    return np.outer(*widths_km).ravel()[np.nonzero(nodes.is_node)[0]]


def _vertical_pairs(nodes: NodeGrid) -> tuple[Integers, Floats]:
    """The nodes that have another below them, and how far below."""
    upper = np.flatnonzero(np.diff(np.nonzero(nodes.is_node)[0]) == 0)
    return upper, nodes.node_depth_km[upper + 1] - nodes.node_depth_km[upper]


@lru_cache(maxsize=4)  # each grid is solved many times
def roughness(nodes: NodeGrid, prior: SlownessPrior) -> csr_array:
    """First differences and damping for one field, with a smoothing of 1.

    A difference between two nodes is weighted by sqrt(area / gap), with the area of the face
    between them. Its square is then the squared gradient times the volume that it stands for.
    """
    count, area_km2, volume_km3 = nodes.count, _areas_km2(nodes), volumes_km3(nodes)
    upper, gap_km = _vertical_pairs(nodes)
    weight = prior.vertical_ratio * np.sqrt(area_km2[upper] / gap_km)
    parts = [_rows([upper, upper + 1], [weight, -weight], count)]

    # Neighbouring lines are compared at each depth where either has a node.
    above = nodes.interpolation[0].reshape(*nodes.lattice.shape, -1)
    lower_share = nodes.interpolation[1].reshape(above.shape)
    own_km = np.where(nodes.is_node.reshape(above.shape), (volume_km3 / area_km2)[above], 0)
    x_km, y_km = (nodes.lattice.along_km(axis) for axis in range(2))
    for here, there, width_over_gap in (
        (np.s_[:-1], np.s_[1:], np.outer(1 / np.diff(x_km), np.gradient(y_km))),
        (np.s_[:, :-1], np.s_[:, 1:], np.outer(np.gradient(x_km), 1 / np.diff(y_km))),
    ):
        share_km = (own_km[here] + own_km[there]) / 2 * width_over_gap[..., None]
        paired = (above[here] >= 0) & (above[there] >= 0) & (share_km > 0)
        weight = np.sqrt(share_km[paired])
        columns, values = [], []
        for side, sign in ((here, 1), (there, -1)):
            node, share = above[side][paired], lower_share[side][paired]
            columns += [node, np.minimum(node + 1, count - 1)]
            values += [sign * weight * (1 - share), sign * weight * share]
        parts.append(_rows(columns, values, count))

    damping = np.sqrt(volume_km3) / prior.damping_length_km
    if prior.curvature_km:
        parts = _with_curvature(vstack(parts, format="csr"), volume_km3, prior.curvature_km)
    return vstack([*parts, _rows([np.arange(count)], [damping], count)], format="csr")


def _with_curvature(gradient: csr_array, volume_km3: Floats, length_km: float) -> list[csr_array]:
    """Rows whose sum of squares is ∫ (|∇a|² + l² (∇²a)²) dV / 5, from those D of the gradient.

    The Laplacian at a node is -DᵀD a over its volume. The two terms are weighted as the gradient
    alone would be at the wavenumber 2 / l, so a smoothing keeps about its meaning.
    """
    curvature = diags_array(length_km / np.sqrt(volume_km3)) @ (gradient.T @ gradient)
    return [csr_array(part / np.sqrt(5)) for part in (gradient, curvature)]


def _rows(columns: list[Integers], values: list[Floats], width: int) -> csr_array:
    """A matrix whose rows each have one entry from every array in `columns` and `values`."""
    first_entry = len(columns) * np.arange(len(columns[0]) + 1)
    matrix = csr_array(
        (np.column_stack(values).ravel(), np.column_stack(columns).ravel(), first_entry),
        shape=(len(columns[0]), width),
    )
    matrix.eliminate_zeros()
    return matrix
