"""Hit count, resolution, spread and one averaging kernel, and the mask that follows from them."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from tomodask.arrays import Floats
from tomodask.assessment import measures
from tomodask.assessment import resolution_matrix as matrix
from tomodask.assessment.appraisal import appraise
from tomodask.assessment.assessed_run import TITLES, AssessedRun
from tomodask.assessment.linear import LinearisedRun
from tomodask.assessment.result import AssessmentResult
from tomodask.errors import InputError
from tomodask.tomography.grids.nodes import NodeGrid
from tomodask.tomography.system.regularisation import volumes_km3

MOST_EXACT_UNKNOWNS = 3000
_DIAGONAL_SHARE = 0.5  # of the median over well-sampled points
_SPREAD_RAYS = 1 / 3  # in median ray lengths


def resolution(assessed: AssessedRun) -> AssessmentResult:
    """Measure the first grid's resolution matrix, and narrow the run's own mask by it.

    A node's spread is the mean distance to the others, weighted by its averaging kernel's square
    (after Michelini and McEvilly, 1991). It is not the size that is resolved: a kernel can be
    narrow and yet so weak that noise swamps it.
    """
    linear = LinearisedRun(assessed)
    nodes, hits = linear.grids[matrix.GRID], matrix.hit_counts(linear)
    node = _kernel_node(assessed, nodes, hits.sum(axis=0))
    of_all_kinds = linear.layouts[matrix.GRID].size
    if is_exact := max(2 * nodes.count, of_all_kinds / 2) <= MOST_EXACT_UNKNOWNS:
        found = assessed.checkpointed("matrix", partial(matrix.exact_moments, linear))
    else:
        found = matrix.probed_moments(linear, assessed.options.probes)
    moments = found["moments"].reshape(3, 2, -1)
    unknowns = [index * nodes.count + node for index in assessed.waves]
    rows = assessed.checkpointed("kernel", lambda: {"rows": matrix.kernels(linear, unknowns)})[
        "rows"
    ]

    diagonal, squares, weighted = (
        _nodes_on_output_grid(assessed, nodes, m, blurred=True) for m in moments
    )
    hits = _nodes_on_output_grid(assessed, nodes, hits).round()
    spread_km = np.where(hits > 0, weighted / np.maximum(squares, 1e-30), np.nan)
    diagonal = np.where(hits > 0, diagonal.clip(0, 1), 0)
    model = xr.Dataset()
    for (index, wave), row in zip(assessed.waves.items(), rows, strict=True):
        kernel = _nodes_on_output_grid(assessed, nodes, row.reshape(2, -1) / volumes_km3(nodes))
        for name, values, units, title in (
            ("hits", hits, "1", "rays that touch a node"),
            ("diagonal", diagonal, "1", "diagonal of the resolution matrix"),
            ("spread", spread_km, "km", "spread of the averaging kernel"),
            ("kernel", kernel, "km-3", "averaging kernel of one node"),
        ):
            model[f"{name}_{wave}"] = assessed.variable(
                values[index], units, f"{TITLES[wave]}: {title}"
            )
        model[f"dws_{wave}"] = assessed.result.model[f"dws_{wave}"]

    limits = _limits(assessed, diagonal)
    resolved = (hits >= limits["min_hits"]) & (diagonal >= limits["min_diagonal"])
    resolved &= (spread_km <= limits["max_spread_km"]) & assessed.is_rock
    own = assessed.result.model
    own = own if "resolved" in own else appraise(assessed).fields  # a run of an earlier release
    sizes_km = np.array([own[f"smallest_size_{wave}"].to_numpy() for wave in "ps"])
    resolved &= np.isfinite(sizes_km)
    rule = own["resolved"].attrs["rule"] + (
        "; and if at least {min_hits} rays touch its nodes, the resolution matrix's diagonal is at "
        "least {min_diagonal:g}, and the spread is at most {max_spread_km:g} km"
    ).format(**limits)
    first, title = next((index, TITLES[wave]) for index, wave in assessed.waves.items())
    model["resolved"] = assessed.variable(resolved[first], "1", f"{title} is resolved")
    model["resolved_s"] = assessed.variable(resolved[1], "1", "Vs is resolved")
    model["resolved"].attrs["rule"] = model["resolved_s"].attrs["rule"] = rule

    *on_map_km, depth_km = matrix.places_km(nodes)[node]
    numbers: dict[str, Any] = {
        "rule": rule,
        **limits,
        "method": "exact" if is_exact else "probing",
        "nodes": nodes.count,
        "kernel_at": [
            round(float(v), 4) for v in (*assessed.frame.to_degrees(*on_map_km), depth_km)
        ],
    }
    for index, wave in assessed.waves.items():
        numbers |= {
            f"resolved_share_{wave}": measures.mean(resolved[index][assessed.sampled[index]]),
            f"median_size_{wave}_km": measures.median(sizes_km[index][resolved[index]]),
            f"median_spread_{wave}_km": measures.median(spread_km[index][resolved[index]]),
            f"median_diagonal_{wave}": measures.median(diagonal[index][resolved[index]]),
            f"trace_{wave}": measures.rounded(moments[0, index].sum()),
        }
    return AssessmentResult(model, numbers, _findings(assessed, numbers))


def _nodes_on_output_grid(
    assessed: AssessedRun, nodes: NodeGrid, values: Floats, blurred: bool = False
) -> Floats:
    """Values at the nodes, moved to model.nc's axes.

    Blurring over half a node spacing takes most of the probes' scatter out.
    """
    fields = nodes.to_grid(values, assessed.grid)[0]
    return assessed.on_output_grid(assessed.blurred(fields, 0.5) if blurred else fields)


def _kernel_node(assessed: AssessedRun, nodes: NodeGrid, hits: Floats) -> int:
    """The nearest node that rays touch."""
    point_km, asked = assessed.centre_km, assessed.options.kernel_at
    if asked is not None:
        point_km = np.array([*assessed.frame.to_map(*asked[:2]), asked[2]])
    apart_km = np.where(
        hits > 0, np.linalg.norm(matrix.places_km(nodes) - point_km, axis=1), np.inf
    )
    if asked is not None and not apart_km.min() <= 3 * assessed.spacing_km:
        raise InputError(
            f"no ray passes within {apart_km.min():.0f} km of assess.kernel_at, which is "
            "[longitude, latitude, depth_km]"
        )
    return int(apart_km.argmin())


def _limits(assessed: AssessedRun, diagonal: Floats) -> dict[str, float]:
    """The limits that a resolved point must meet, with "auto" drawn from the run."""
    options = assessed.options
    least, widest_km = options.min_diagonal, options.max_spread_km
    if least == "auto":  # its size depends on the nodes' spacing, so no one number serves
        typical = measures.median(diagonal[assessed.well_sampled]) or float(diagonal.max())
        least = float(f"{_DIAGONAL_SHARE * typical:.2g}")
    if widest_km == "auto":
        widest_km = float(f"{_SPREAD_RAYS * assessed.run.store.location_record()['ray_km']:.2g}")
    return {"min_hits": options.min_hits, "min_diagonal": least, "max_spread_km": widest_km}


def _findings(assessed: AssessedRun, numbers: dict[str, Any]) -> list[str]:
    parts = [
        f"{TITLES[wave]} is resolved at {numbers[f'resolved_share_{wave}']:.0%} of the points "
        f"that its rays sample, half of them for bodies of {size_km:g} km or less"
        if (size_km := numbers[f"median_size_{wave}_km"]) is not None
        and numbers[f"resolved_share_{wave}"] is not None
        else f"{TITLES[wave]} is resolved nowhere"
        for wave in assessed.waves.values()
    ]
    counts = " and ".join(
        f"{numbers[f'trace_{p}']:,.0f} independent values of {TITLES[p]}"
        for p in assessed.waves.values()
    )
    method = "formed whole"
    if numbers["method"] == "probing":
        method = f"estimated from {assessed.options.probes} pairs of probes"
    return [
        f"{'; '.join(parts)}.",
        f"The rule: {numbers['rule']}.",
        f"The picks fix about {counts}, on {numbers['nodes']:,} nodes. This is the trace of the "
        f"first grid's resolution matrix, which was {method}.",
    ]
