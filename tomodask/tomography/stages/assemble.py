"""The stage that linearises: it places the nodes, and stores the Jacobian of all the data."""

import numpy as np

from tomodask.observations.path_errors import PathErrors
from tomodask.tomography import bundles
from tomodask.tomography.cross_validation import has_gained_much
from tomodask.tomography.grids.design import node_grids
from tomodask.tomography.run import Record, Run


def assemble(run: Run, iteration: int) -> Record:
    """Place nodes where the last rays pass, and let each kind of data write its equations."""
    store = run.store
    coverage_km = store.derivative_weight_sum_km(iteration - 1).sum(axis=0)
    grids = node_grids(
        run.settings.grid, store.frame(), store.grid(), store.spacing_km(), coverage_km
    )
    store.write_nodes(iteration, grids)
    store.ensure_group(iteration, "sensitivity")
    errors = _path_errors(run, iteration)
    bundles.write_bundles(store, iteration, errors)
    record: Record = {"nodes": [nodes.count for nodes in grids]}
    record["path_errors"] = errors and errors._asdict()
    for term in run.terms:
        record[term.entries_key] = np.transpose(term.linearise(run.cluster, iteration)).tolist()
    return record


def _path_errors(run: Run, iteration: int) -> PathErrors | None:
    """The errors that like paths share: measured while the fit still changes, and then kept.

    An update or a synthetic test keeps those of its run, as it does the smoothing.
    """
    if (other := run.previous or run.repeats) is not None:
        return bundles.path_errors_in(other, other.last_iteration())
    if iteration == 1 or not run.settings.inversion.path_errors:
        return None
    if iteration <= 3 or has_gained_much(run.store, iteration - 1):
        return bundles.measure_after(run.store, iteration - 1)
    return bundles.path_errors_in(run.store, iteration - 1)
