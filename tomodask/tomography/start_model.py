"""The model to start from, and a first measure of the picks' noise."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from tomodask.earth.model1d import Model1D
from tomodask.earth.model3d import Model3D
from tomodask.location.grid_search import search_with_noise, tables_for
from tomodask.location.model1d import fit_model, generic_model
from tomodask.location.observations import Observations
from tomodask.rays.tables import Tables
from tomodask.settings import Settings
from tomodask.tomography.forecast import measure_sample
from tomodask.tomography.input_checks import swapped_error, swapped_stations_km
from tomodask.tomography.run import Record, Run
from tomodask.tomography.run_store import RunStore
from tomodask.tomography.worker_cache import cached

_FIT_PICKS = 8_000
_TRIAL_PICKS = 2_000
_SWAPPED_RATIO = 0.8
_DEFAULT_VPVS = 1.73


def choose_start_model(run: Run, given: Model1D | None) -> Record:
    store, shape = run.store, run.store.prepared.attributes()
    if run.previous is None:
        record = run.cluster.run(partial(_choose, store, run.settings), given)
    else:
        store.write_reference(run.previous.reference())
        record = run.previous.record("start-model")
    if run.start is None:
        model = Model3D.from_1d(store.frame(), store.reference(), shape["network_km"] / 30)
        store.write_start(model, np.zeros((2, shape["station_count"])))
        return record
    stations = store.table("stations").iloc[store.prepared.read("station_rows")]
    store.write_start(run.start.model.resampled(store.frame()), run.start.corrections_s(stations))
    return record | {"source": "3-D"}


def reference_tables(store: RunStore) -> Tables:
    stations_km = store.prepared.read("stations_km")
    return tables_for(
        store.reference(), store.frame().radius_km, stations_km, store.depth_range_km()
    )


def _choose(store: RunStore, settings: Settings, given: Model1D | None) -> Record:
    observations, frame, depths_km = store.observations(), store.frame(), store.depth_range_km()
    stations_km = store.prepared.read("stations_km")
    vpvs = float(np.clip(store.record("prepare")["wadati_vpvs"] or _DEFAULT_VPVS, 1.45, 2.5))
    model = given or fit_model(_sample(observations, _FIT_PICKS), frame, vpvs, depths_km)

    trial = _sample(observations, _TRIAL_PICKS)
    store.write_reference(model)
    tables = cached(reference_tables, store)
    located, noise_s = search_with_noise(trial, tables, depths_km)
    swapped_km = swapped_stations_km(frame, stations_km)
    if settings.location.check_coordinates and swapped_km is not None and trial.event_count >= 10:
        if given is None:  # a fitted model has been bent to the stations, and would hide the fault
            tables = tables_for(generic_model(vpvs), frame.radius_km, stations_km, depths_km)
        few = _sample(trial, _TRIAL_PICKS // 2)
        layouts = few, replace(few, receiver_km=swapped_km[few.station])
        _refuse_if_swapped(layouts, tables, depths_km, settings)

    return {
        "noise_s": noise_s.tolist(),
        "source": "fitted" if given is None else "given",
        "sample": measure_sample(store, settings, trial, located),
    }


def _refuse_if_swapped(
    layouts: tuple[Observations, Observations],
    tables: Tables,
    depths_km: tuple[float, float],
    settings: Settings,
) -> None:
    """Swapping mirrors the network and, away from the equator, stretches it."""

    def misfits_s(scale: float) -> list[float]:
        scaled = tables._replace(pace_s_km=tables.pace_s_km * np.float32(scale))
        return [
            math.sqrt(search_with_noise(picks, scaled, depths_km)[1].prod()) for picks in layouts
        ]

    first = misfits_s(1.0)
    if first[1] > 1.5 * first[0]:
        return
    # Each layout gets the velocities that suit it best, so that a poor model blames no station.
    given_s, swapped_s = np.min([first, *map(misfits_s, (0.88, 0.94, 1.06, 1.14, 1.3))], axis=0)
    if swapped_s < _SWAPPED_RATIO * given_s:
        raise swapped_error(given_s, swapped_s, settings.data)


def _sample(observations: Observations, picks: int) -> Observations:
    """Events from all through the catalog, with about so many picks."""
    share = min(picks / len(observations.phase), 1.0)
    count = math.ceil(share * observations.event_count)
    return observations.of_events(np.linspace(0, observations.event_count - 1, count).astype(int))
