"""From a finished store to the tables and the model that users get."""

from pathlib import Path

import numpy as np
import pandas as pd

from tomodask.arrays import Floats, Integers
from tomodask.catalog.selection import Statuses
from tomodask.catalog.tables import Catalog
from tomodask.location import robust
from tomodask.location.uncertainty import azimuthal_gaps_deg, covariances, ellipsoids
from tomodask.output.model_file import model_dataset
from tomodask.output.result import Result
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import RunStore, Selected
from tomodask.tomography.weights import residual_factor


def collect_result(run: Run, catalog: Catalog, folder: Path) -> Result:
    """The result, with its summary still empty."""
    store = run.store
    last, statuses, selected = store.last_iteration(), store.statuses("located"), store.selected()
    residual_s = store.fit(last, "residual_s")
    model = store.model(last)
    return Result(
        folder,
        model_dataset(model, store.fit(last, "density_km")),
        _events(store, last, catalog.events, statuses, selected, residual_s),
        _picks(run, last, catalog.picks, statuses, selected, residual_s),
        _stations(store, last, catalog.stations, selected),
        model.reference.to_frame(),
        {},
    )


def _spread(columns: dict[str, Floats], rows: Integers, table: pd.DataFrame) -> pd.DataFrame:
    """Values for some of a table's rows, with blanks for the rest."""
    return pd.DataFrame(columns, index=rows).reindex(table.index)


def _events(
    store: RunStore,
    last: int,
    events: pd.DataFrame,
    statuses: Statuses,
    selected: Selected,
    residual_s: Floats,
) -> pd.DataFrame:
    observations, frame = selected.observations, store.frame()
    hypocentres = store.fit(last, "hypocentres")
    longitude, latitude = frame.to_degrees(*hypocentres[:, :2].T)
    counted = observations.weight > 0
    picks = observations.sum_by_event(counted * 1.0)
    squares = observations.sum_by_event(np.where(counted, residual_s, 0) ** 2)
    covariance = []
    for block in store.blocks():
        own = observations.of_events(np.arange(block.events.start, block.events.stop))
        precision = robust.precision(own, store.noise_s(last))
        covariance.append(covariances(own, store.located(last, block)[0], precision))
    errors = ellipsoids(np.concatenate(covariance), frame.north_azimuth_deg(*hypocentres[:, :2].T))
    origin = np.round(hypocentres[:, 3] * 1e3).astype("timedelta64[ms]")
    found = {
        "time": store.prepared.read("reference_times") + origin,
        "latitude": latitude.round(6),
        "longitude": longitude.round(6),
        "depth_km": hypocentres[:, 2].round(4),
        "rms_s": np.sqrt(squares / np.maximum(picks, 1)).round(4),
        "gap_deg": azimuthal_gaps_deg(observations, hypocentres).round(1),
        "picks": picks,
        **{name: values.round(1 if name.endswith("deg") else 4) for name, values in errors.items()},
    }
    is_fixed = picks >= (~observations.held).sum(axis=1)  # fewer picks leave a hypocentre arbitrary
    rows = store.prepared.read("event_rows")[is_fixed]
    table = _spread({name: values[is_fixed] for name, values in found.items()}, rows, events)
    table["picks"] = table["picks"].fillna(0).astype(int)
    table["depth_at_limit"] = np.isclose(
        table[["depth_km"]], store.depth_range_km(), atol=1e-3
    ).any(axis=1)
    table.insert(0, "event_id", events["event_id"])
    table.insert(5, "magnitude", events["magnitude"])
    if not events["has_clock"].all():
        table["has_clock"] = events["has_clock"]
    return table.assign(status=statuses.events)


def _picks(
    run: Run,
    last: int,
    picks: pd.DataFrame,
    statuses: Statuses,
    selected: Selected,
    residual_s: Floats,
) -> pd.DataFrame:
    store, observations = run.store, selected.observations
    precision = robust.precision(observations, store.noise_s(last))
    factor = residual_factor(residual_s, precision, run.settings.inversion.residual_taper_s)
    offsets_km = (
        store.fit(last, "hypocentres")[observations.event, :2] - observations.receiver_km[:, :2]
    )
    is_fixed = observations.sum_by_event((observations.weight > 0) * 1.0) >= (
        ~observations.held
    ).sum(axis=1)
    found = {
        "distance_km": np.hypot(*offsets_km.T).round(2),
        "start_residual_s": store.fit(0, "residual_s").round(4),
        "residual_s": np.where(is_fixed[observations.event], residual_s, np.nan).round(4),
        "weight": np.where(selected.used, observations.weight * factor, 0),
    }
    table = _spread(found, store.prepared.read("pick_rows"), picks)
    table["weight"] = table["weight"].fillna(0).round(4)
    given = ["event_id", "station", "phase", "time", "network", "phase_name", "uncertainty_s"]
    return picks[[*given, "prior_weight"]].join(table).assign(status=statuses.final_picks())


def _stations(
    store: RunStore, last: int, stations: pd.DataFrame, selected: Selected
) -> pd.DataFrame:
    observations, corrections_s = selected.observations, store.corrections_s(last)
    counts = np.zeros(corrections_s.shape, int)
    np.add.at(counts, (observations.phase[selected.used], observations.station[selected.used]), 1)
    found = {
        "correction_p_s": corrections_s[0].round(4),
        "correction_s_s": corrections_s[1].round(4),
        "picks_p": counts[0],
        "picks_s": counts[1],
    }
    table = _spread(found, store.prepared.read("station_rows"), stations).fillna(0)
    given = ["station", "latitude", "longitude", "elevation_m", "network", "start", "end"]
    return stations[given].join(table.astype({"picks_p": int, "picks_s": int}))
