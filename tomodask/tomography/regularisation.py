"""The equations that hold the anomalies smooth and small.

Their sum of squares is smoothing^2 times the volume integral of |grad a|^2 + (a / length)^2, in km,
so a smoothing means the same at any node spacing. It acts on the whole anomaly, not on an update:
the iterations then converge, where smoothed updates would keep adding noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_diag, csr_array, diags_array, kron, vstack

from tomodask.arrays import Floats, Integers
from tomodask.solver.row_block import RowBlock
from tomodask.tomography.nodes import NodeGrid


@dataclass(frozen=True)
class Prior:
    """What is expected of a model, apart from the overall weight."""

    damping_length_km: float
    vertical_ratio: float  # the weight of the vertical gradient beside the horizontal
    vpvs_ratio: float  # the weight of the S anomaly less the P anomaly, beside each one's own
    corrections_s: tuple[float, float]  # the expected sizes for P and S
    station_count: int


def regularisation(nodes: NodeGrid, prior: Prior, smoothing: float) -> RowBlock:
    # The rows for P, S and their difference, reduced to two rows with the same sum of squares.
    coupling = prior.vpvs_ratio**2
    phases = np.linalg.cholesky(np.eye(2) + coupling * np.array([[1, -1], [-1, 1]])).T
    anomalies = kron(csr_array(smoothing * phases), roughness(nodes, prior), format="csr")
    if prior.station_count == 0:
        return RowBlock.from_sparse(anomalies)
    corrections = diags_array(1 / np.repeat(prior.corrections_s, prior.station_count), format="csr")
    return RowBlock.from_sparse(block_diag([anomalies, corrections], format="csr"))


def roughness(nodes: NodeGrid, prior: Prior) -> csr_array:
    """First differences and damping for one phase, with a smoothing of 1."""
    spacing_km, count = nodes.lattice.spacing_km, nodes.count
    upper = np.flatnonzero(np.diff(np.nonzero(nodes.is_node)[0]) == 0)
    gap_km = nodes.node_depth_km[upper + 1] - nodes.node_depth_km[upper]
    thickness_km = np.bincount(np.append(upper, upper + 1), np.tile(gap_km / 2, 2), count)

    weight = prior.vertical_ratio * spacing_km / np.sqrt(gap_km)
    parts = [_rows([upper, upper + 1], [weight, -weight], count)]

    # Neighbouring lines are compared at each depth where either has a node.
    above = nodes.interpolation[0].reshape(*nodes.lattice.shape, -1)
    lower_share = nodes.interpolation[1].reshape(above.shape)
    own_km = np.where(nodes.is_node.reshape(above.shape), thickness_km[above], 0)
    for here, there in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        share_km = (own_km[here] + own_km[there]) / 2
        paired = (above[here] >= 0) & (above[there] >= 0) & (share_km > 0)
        weight = np.sqrt(share_km[paired])
        columns, values = [], []
        for side, sign in ((here, 1), (there, -1)):
            node, share = above[side][paired], lower_share[side][paired]
            columns += [node, np.minimum(node + 1, count - 1)]
            values += [sign * weight * (1 - share), sign * weight * share]
        parts.append(_rows(columns, values, count))

    damping = spacing_km * np.sqrt(thickness_km) / prior.damping_length_km
    return vstack([*parts, _rows([np.arange(count)], [damping], count)], format="csr")


def _rows(columns: list[Integers], values: list[Floats], width: int) -> csr_array:
    first_entry = len(columns) * np.arange(len(columns[0]) + 1)
    matrix = csr_array(
        (np.column_stack(values).ravel(), np.column_stack(columns).ravel(), first_entry),
        shape=(len(columns[0]), width),
    )
    matrix.eliminate_zeros()
    return matrix
