"""A run's bundles of like paths: how much error they share, and the weights that follow."""

import numpy as np

from tomodask.arrays import Floats, Integers
from tomodask.observations import robust
from tomodask.observations.path_errors import (
    PathErrors,
    Paths,
    bundle_keys,
    bundle_weights,
    measure_path_errors,
)
from tomodask.observations.picks import POSITION, Observations
from tomodask.storage.store import Store
from tomodask.tomography.run_store import RunStore

# The least share that counts. The first iteration leaves some of the signal in the residuals.
_LEAST_FIRST_SHARE, _LEAST_SHARE = 0.1, 0.04


def paths_of(observations: Observations, hypocentres: Floats) -> Paths:
    """The ends of these picks' paths."""
    return Paths(hypocentres[observations.event, POSITION], observations.receiver)


def path_errors_in(store: RunStore, iteration: int) -> PathErrors | None:
    """The shared errors that an iteration's equations are weighted for, if there are any."""
    # An update's first iteration assembles nothing, and has them in the solve that it carries over.
    for stage in (f"assemble-{iteration}", f"solve-{iteration}"):
        if store.is_done(stage):
            found = store.record(stage).get("path_errors")
            return PathErrors(**found) if found else None
    return None


def latest_path_errors(store: RunStore) -> PathErrors | None:
    """Those of the iteration that is being solved, or else of the last."""
    last = store.last_iteration()
    return path_errors_in(store, last + store.is_done(f"assemble-{last + 1}"))


def measure_after(store: RunStore, iteration: int) -> PathErrors | None:
    """The shared errors that an iteration's residuals show."""
    selected = store.selected()
    observations, used = selected.observations, selected.used
    inverse_sigma = robust.inverse_sigma(observations, store.noise_s(iteration))
    errors = measure_path_errors(
        paths_of(observations, store.hypocentres(iteration)).of(used),
        (store.residuals_s(iteration) * inverse_sigma)[used],
        store.location_record()["ray_km"],
    )
    least = _LEAST_FIRST_SHARE if iteration == 1 else _LEAST_SHARE
    return errors if errors and errors.share >= least else None


def write_bundles(store: RunStore, iteration: int, errors: PathErrors | None) -> None:
    """Store each pick's bundle weight for an iteration, and what it is withheld together with."""
    if errors is None:
        _group(store, iteration).remove()
        return
    selected = store.selected()
    paths = paths_of(selected.observations, store.hypocentres(iteration - 1)).of(selected.used)
    # Errors reach across a bundle's sides, so both waves are withheld, from a wider column.
    width_km = min(2 * errors.length_km, store.location_record()["ray_km"] / 2)
    of_stations = Paths(paths.source_km, paths.receiver // 2)
    keys = bundle_keys(of_stations, np.array([width_km, width_km, np.inf]), np.full(3, 0.5))
    weight, label = np.ones(len(selected.used)), np.zeros(len(selected.used), np.int64)
    weight[selected.used], label[selected.used] = bundle_weights(paths, errors), keys >> 2
    _group(store, iteration).write({"weight": weight, "label": label}, compress=False)


def read_weights(store: RunStore, iteration: int, picks: slice = slice(None)) -> Floats | float:
    """The factor on these picks' equations in an iteration; 1 if they share no errors."""
    group = _group(store, iteration)
    return group.read("weight", picks) if group.exists() else 1.0


def read_labels(store: RunStore, iteration: int, picks: slice = slice(None)) -> Integers:
    """A random number for each pick, which those that are withheld together share."""
    return _group(store, iteration).read("label", picks)


def _group(store: RunStore, iteration: int) -> Store:
    return store.equations(iteration, "bundles")
