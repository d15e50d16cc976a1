"""The share that the model's errors have in those of the hypocentres."""

from functools import partial

import numpy as np
import pandas as pd

from tomodask.arrays import Floats
from tomodask.assessment.assessed_run import AssessedRun
from tomodask.assessment.simulation import saved_change
from tomodask.location.quality import is_depth_unconstrained
from tomodask.location.uncertainty import ellipsoids, hypocentre_derivatives
from tomodask.observations import robust
from tomodask.observations.picks import EPICENTRE
from tomodask.results.rounding import rounded
from tomodask.storage.store import Store
from tomodask.tomography.hypocentre_errors import errors_of_block
from tomodask.tomography.run_store import EventBlock, RunStore
from tomodask.tomography.system.arrival_times import ArrivalTimes

_FREE_KM = 100.0  # bounds the shift along a direction that the picks leave open


def own_covariances(assessed: AssessedRun) -> Floats:
    """Each hypocentre's covariance with the model held, of shape (events, 4, 4)."""
    run = assessed.run
    task = partial(_own_of_block, run.store, assessed.last)
    return np.concatenate(run.cluster.map(task, run.store.blocks()))


def shifts_by(assessed: AssessedRun, errors: list[Store]) -> Floats:
    """For each hypocentre, the sum of the outer products of its shifts by these saved errors."""
    run = assessed.run
    task = partial(_shifts_of_block, run.arrival_times, assessed.last, errors)
    return np.concatenate(run.cluster.map(task, run.store.blocks()))


def with_errors(assessed: AssessedRun, covariance: Floats) -> pd.DataFrame:
    """The run's table of events, with the errors of these covariances."""
    store, table = assessed.run.store, assessed.result.events.copy()
    north_deg = assessed.frame.north_azimuth_deg(*store.hypocentres(assessed.last)[:, EPICENTRE].T)
    ids = store.located_events()["event_id"]
    errors = pd.DataFrame(ellipsoids(covariance, north_deg), ids).reindex(table["event_id"])
    for name, values in errors.items():
        shown = values.round(1) if name.endswith("deg") else rounded(values.to_numpy(), 4)
        table[name] = np.where(table["depth_km"].notna(), shown, np.nan)
    return table.assign(depth_unconstrained=is_depth_unconstrained(table))


def _own_of_block(store: RunStore, last: int, block: EventBlock) -> Floats:
    observations, located = store.selected(block).observations, store.located(last, block)
    return errors_of_block(store, last, block, observations, located).covariance


def _shifts_of_block(
    picks: ArrivalTimes, last: int, errors: list[Store], block: EventBlock
) -> Floats:
    """Relocate to first order, by the delays that each error gives the rays."""
    store = picks.store
    selected, located = store.selected(block), store.located(last, block)
    observations = selected.observations
    inverse_sigma = robust.inverse_sigma(observations, store.noise_s(last)) * selected.traced
    weight = inverse_sigma * robust.irls_weight(np.nan_to_num(located.residual_s) * inverse_sigma)
    derivatives = hypocentre_derivatives(observations, located) * weight[:, None]
    normal = observations.sum_by_event(derivatives[:, :, None] * derivatives[:, None])
    inverse, total = np.linalg.inv(normal + np.eye(4) / _FREE_KM**2), np.zeros(normal.shape)
    for delay_s in picks.delays_s(last, block, map(saved_change, errors)):
        pull = observations.sum_by_event(derivatives * (weight * delay_s)[:, None])
        shift = np.einsum("eij,ej->ei", inverse, pull)
        total += shift[:, :, None] * shift[:, None]
    return total
