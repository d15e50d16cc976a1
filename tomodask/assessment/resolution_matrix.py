"""The resolution matrix R of one grid, which takes true anomalies to those that are found.

A row of R is a node's averaging kernel. It runs over the nodes of both waves, with the
hypocentres and all other unknowns free. What is found is the whole slowness: the anomaly at the
node, and the 1-D model's change at its depth.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import hadamard, solve
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from tomodask.arrays import Floats, Integers
from tomodask.assessment.linear import LinearisedRun, add_up
from tomodask.assessment.whole_velocity import whole_slowness_matrix
from tomodask.errors import InputError
from tomodask.solver.difference_block import DifferenceBlock
from tomodask.solver.row_block import RowBlock
from tomodask.solver.worker_blocks import Loader
from tomodask.storage.checkpoints import Arrays
from tomodask.tomography.grids.nodes import NodeGrid
from tomodask.tomography.run_store import SLOWNESS
from tomodask.tomography.system.arrival_times import ArrivalTimes

GRID = 0
_KERNEL_TOLERANCE = 1e-6
_PULL = 100.0  # one over a typical error of an anomaly; any value gives the same kernel
_COSINES = 48
_WAVENUMBERS = (1 / 30, 100.0)  # per node spacing


def places_km(nodes: NodeGrid) -> Floats:
    """East, north and depth of each node."""
    east_km, north_km = nodes.lattice.places_km(np.nonzero(nodes.is_node)[0])
    return np.column_stack([east_km, north_km, nodes.node_depth_km])


def to_whole_slowness(linear: LinearisedRun) -> csr_array:
    """The matrix T that takes a solution to the whole change of slowness at the nodes."""
    places = places_km(linear.grids[GRID])
    return whole_slowness_matrix(linear.assessed, linear.layouts[GRID], places)


def hit_counts(linear: LinearisedRun) -> Floats:
    """How many rays touch each node, by wave."""
    task = partial(_hits_of_block, linear.grids[GRID].count)
    of_picks = [each for each in linear.equations.data(GRID) if isinstance(each.term, ArrivalTimes)]
    return linear.cluster.reduce(task, of_picks, add_up)[0].reshape(2, -1)


def exact_matrix(linear: LinearisedRun) -> Floats:
    """R = T (G'G + L'L)⁻¹ G'G, densely, with G the data's rows and L the regularisation's."""
    layout, data = linear.layouts[GRID], linear.equations.data(GRID)
    normal_of, slowness = partial(_normal_of_block, layout.size), layout.columns[SLOWNESS]
    [of_data] = linear.cluster.reduce(normal_of, data, add_up)
    whole = of_data + sum(normal_of(load)[0] for load in linear.system(GRID).blocks[len(data) :])
    scale = 1 / np.sqrt(np.maximum(np.diag(whole), 1e-30))[:, None]
    whole *= scale * scale.T
    whole[np.diag_indices(len(whole))] += 1e-9  # without smoothing, it is singular
    found = scale * solve(whole, scale * of_data[:, slowness], assume_a="pos")
    return to_whole_slowness(linear) @ found


def exact_moments(linear: LinearisedRun) -> Arrays:
    """For each row: its diagonal element, its sum of squares, and that weighted by distance."""
    matrix, places = exact_matrix(linear), np.tile(places_km(linear.grids[GRID]), (2, 1))
    squares = matrix**2
    moments = np.diag(matrix), squares.sum(axis=1), (squares * cdist(places, places)).sum(axis=1)
    return {"moments": np.array(moments)}


def probed_moments(linear: LinearisedRun, count: int) -> Arrays:
    """Estimate `exact_moments` from the answers to `count` pairs of patterns.

    The first of a pair is z = ±1, so that z Rz averages to the diagonal, and (Rz)² to the sum of
    squares (Bekas and others, 2007). Neighbours' signs follow different rows of a Hadamard matrix,
    and cancel exactly. The second is wz, for a field w whose squared differences average to the
    distance. Then (R(wz) - w Rz)² averages to the sum weighted by distance.

    What comes back through the 1-D model is spread over a whole level, so its small part of the
    diagonal has a large scatter. It is averaged over the level.
    """
    assessed, nodes = linear.assessed, linear.grids[GRID]
    signs = assessed.random("signs").choice([-1.0, 1.0], 2 * nodes.count)
    colours, places = _colours(nodes, count), places_km(nodes)
    layout, to_whole = linear.layouts[GRID], to_whole_slowness(linear)

    def probe(batch: range) -> Arrays:
        firsts = signs * hadamard(count)[list(batch)][:, colours]
        walks = np.array(
            [
                np.tile(_brownian_field(places, assessed.spacing_km, assessed.random(n)), 2)
                for n in batch
            ]
        )
        truths = [layout.join({SLOWNESS: truth}) for truth in (*firsts, *(walks * firsts))]
        # As anomalies of a few percent, for which the solver's rounding is made.
        found = np.array(linear.solve([linear.simulated(GRID, truth / 50) for truth in truths]))
        first, second = np.split(50 * found @ to_whole.T, 2)
        through_1d = first - 50 * found[: len(first), layout.columns[SLOWNESS]]
        terms = firsts * first, first**2, (second - walks * first) ** 2, firsts * through_1d
        return {"sums": np.sum(terms, axis=1)}

    sums = [
        assessed.checkpointed(f"probe-{batch.start + 1}-{batch.stop}", partial(probe, batch))[
            "sums"
        ]
        for batch in linear.batches(count, 2)
    ]
    diagonal, squares, weighted, of_1d = np.sum(sums, axis=0) / count
    level = np.unique(nodes.node_depth_km, return_inverse=True)[1]
    level = np.append(level, level + level.max() + 1)  # of P, and then of S
    diagonal += (np.bincount(level, of_1d) / np.bincount(level))[level] - of_1d
    return {"moments": np.array([diagonal, squares, weighted])}


def kernels(linear: LinearisedRun, unknowns: Sequence[int]) -> Floats:
    """These rows of R. With H the normal matrix and G'G the picks' part, a row is G'G H⁻¹ t.

    Here t is that row of T. H⁻¹ t comes from one more equation that pulls on the node's slowness,
    by Sherman and Morrison's formula.
    """
    to_whole = to_whole_slowness(linear)
    pulls = [_PULL * to_whole[[unknown]] for unknown in unknowns]
    zero_data = linear.simulated(GRID, np.zeros(linear.layouts[GRID].size))
    pulled = [
        replace(
            zero_data,
            blocks=[*zero_data.blocks, partial(RowBlock.from_sparse, pull, np.ones(1))],
            entries=[*zero_data.entries, pull.nnz],
            tolerance=_KERNEL_TOLERANCE,
            step_type=np.float64,
        )
        for pull in pulls
    ]
    columns = []
    for pull, values in zip(pulls, linear.solve(pulled), strict=True):
        if (slack := 1 - (pull @ values).item()) < 1e-9:
            raise InputError(
                "neither rays nor smoothing hold the node at assess.kernel_at; choose a point amid "
                "the rays"
            )
        columns.append(values / (_PULL * slack))
    rows = [-adjoint for _, adjoint in linear.misfits([zero_data] * len(columns), columns)]
    return np.array(rows)[:, linear.layouts[GRID].columns[SLOWNESS]]


def _hits_of_block(count: int, load: Loader) -> list[Floats]:
    block = load()
    row = np.repeat(np.arange(len(block.data)), np.diff(block.first_entry))
    is_p, is_s = (block.columns // count == wave for wave in range(2))
    # The P ray of an S-P time has a row of its own.
    is_p &= np.bincount(row[is_s], minlength=len(block.data))[row] == 0
    return [np.bincount(block.columns[is_p | is_s], minlength=2 * count).astype(float)]


def _normal_of_block(size: int, load: Loader) -> list[Floats]:
    """A block's part of the normal matrix G'G."""
    block = load()
    entries = block.values.astype(float), block.columns.astype(np.int64), block.first_entry
    matrix = csr_array(entries, shape=(len(block.first_entry) - 1, size))
    if isinstance(block, DifferenceBlock):  # G'(D'W²D)G, without forming the differences
        times, shape = (
            np.tile(np.arange(len(block.weight)), 2),
            (len(block.weight), matrix.shape[0]),
        )
        rays, signed = np.append(block.first, block.second), np.append(block.weight, -block.weight)
        differences = csr_array((signed, (times, rays)), shape=shape)
        return [(matrix.T @ (differences.T @ differences @ matrix)).toarray()]
    normal = (matrix.T @ matrix).toarray()
    if len(block.basis):  # G'(I - QQ')²G, without filling G's rows in
        event = np.repeat(np.arange(len(block.groups)), np.diff(block.groups).ravel())
        columns = (4 * event[:, None] + np.arange(4)).ravel()
        basis = csr_array((block.basis.ravel(), columns, 4 * np.arange(len(event) + 1)))
        shared = basis.T @ matrix
        normal -= shared.T @ (2 * shared - basis.T @ basis @ shared).toarray()
    return [normal]


def _colours(nodes: NodeGrid, count: int) -> Integers:
    """One of `count` numbers for each unknown, such that like ones lie far apart."""
    steps = np.array(list(itertools.product(range(-8, 9), range(-8, 9), range(-16, 17))))
    lengths = np.linalg.norm(steps * [1, 1, 0.5], axis=1)  # levels are half a spacing apart
    steps, lengths = steps[lengths <= 8], lengths[lengths <= 8]

    def nearest(factors: Sequence[int], difference: int = 0) -> float:
        return lengths[((steps @ factors) % count == difference) & (lengths > 0)].min(initial=9)

    trials = itertools.combinations(range(2, count // 2 + 1, 1 + count // 64), 2)
    factors = max(((a, b, 1) for a, b in trials), key=nearest)
    s_shift = max(range(1, count), key=partial(nearest, factors))
    lines, levels = np.nonzero(nodes.is_node)
    colours = np.column_stack([*np.divmod(lines, nodes.lattice.shape[1]), levels]) @ factors
    return np.append(colours, colours + s_shift) % count


def _brownian_field(places: Floats, spacing_km: float, random: np.random.Generator) -> Floats:
    """A Brownian field: its mean squared difference between two places is their distance in km."""
    low, high = np.log(np.array(_WAVENUMBERS) / spacing_km)
    step = (high - low) / _COSINES
    wavenumbers = np.exp(low + step * (np.arange(_COSINES) + random.random(_COSINES)))
    directions = random.standard_normal((3, _COSINES))
    directions *= wavenumbers / np.linalg.norm(directions, axis=0)
    waves = np.cos(places @ directions + random.uniform(0, 2 * np.pi, _COSINES))
    return waves @ np.sqrt(4 / np.pi * step / wavenumbers)
