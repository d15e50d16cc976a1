"""The tables of events, picks and stations that every command writes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tomodask.arrays import Floats, Integers
from tomodask.catalog.selection import Statuses
from tomodask.hypocentres.arrangement import Arrangement
from tomodask.hypocentres.selecting import Selected
from tomodask.location import robust
from tomodask.location.uncertainty import azimuthal_gaps_deg, ellipsoids
from tomodask.location.weights import residual_factor


@dataclass(frozen=True, eq=False)
class Outcome:
    """Where the arranged events ended."""

    arranged: Arrangement
    statuses: Statuses
    selected: Selected
    hypocentres: Floats
    covariance: Floats
    start_hypocentres: Floats
    start_residual_s: Floats
    residual_s: Floats
    noise_s: Floats


def spread(columns: dict[str, Floats], rows: Integers, table: pd.DataFrame) -> pd.DataFrame:
    """Values for some of a table's rows, with blanks for the rest."""
    return pd.DataFrame(columns, index=rows).reindex(table.index)


def event_table(events: pd.DataFrame, outcome: Outcome) -> pd.DataFrame:
    observations, frame = outcome.selected.observations, outcome.arranged.frame
    hypocentres, residual_s = outcome.hypocentres, outcome.residual_s
    longitude, latitude = frame.to_degrees(*hypocentres[:, :2].T)
    start_longitude, start_latitude = frame.to_degrees(*outcome.start_hypocentres[:, :2].T)
    counted = observations.weight > 0
    picks = observations.sum_by_event(counted * 1.0)
    squares = observations.sum_by_event(np.where(counted, residual_s, 0) ** 2)
    errors = ellipsoids(outcome.covariance, frame.north_azimuth_deg(*hypocentres[:, :2].T))
    origin = np.round(hypocentres[:, 3] * 1e3).astype("timedelta64[ms]")
    found = {
        "time": outcome.arranged.reference_times + origin,
        "latitude": latitude.round(6),
        "longitude": longitude.round(6),
        "depth_km": hypocentres[:, 2].round(4),
        "rms_s": np.sqrt(squares / np.maximum(picks, 1)).round(4),
        "gap_deg": azimuthal_gaps_deg(observations, hypocentres).round(1),
        "picks": picks,
        **{name: values.round(1 if name.endswith("deg") else 4) for name, values in errors.items()},
        "start_latitude": start_latitude.round(6),
        "start_longitude": start_longitude.round(6),
        "start_depth_km": outcome.start_hypocentres[:, 2].round(4),
    }
    is_fixed = picks >= (~observations.held).sum(axis=1)  # fewer picks leave a hypocentre arbitrary
    rows = outcome.arranged.event_rows[is_fixed]
    table = spread({name: values[is_fixed] for name, values in found.items()}, rows, events)
    table["picks"] = table["picks"].fillna(0).astype(int)
    table["depth_at_limit"] = np.isclose(
        table[["depth_km"]], outcome.arranged.depth_range_km, atol=1e-3
    ).any(axis=1)
    table.insert(0, "event_id", events["event_id"])
    table.insert(5, "magnitude", events["magnitude"])
    if not events["has_clock"].all():
        table["has_clock"] = events["has_clock"]
    return table.assign(status=outcome.statuses.events)


def pick_table(
    picks: pd.DataFrame, outcome: Outcome, residual_taper_s: tuple[float, float] | None = None
) -> pd.DataFrame:
    selected, observations, residual_s = (
        outcome.selected,
        outcome.selected.observations,
        outcome.residual_s,
    )
    precision = robust.precision(observations, outcome.noise_s)
    factor = residual_factor(residual_s, precision, residual_taper_s)
    offsets_km = outcome.hypocentres[observations.event, :2] - observations.receiver_km[:, :2]
    is_fixed = observations.sum_by_event((observations.weight > 0) * 1.0) >= (
        ~observations.held
    ).sum(axis=1)
    found = {
        "distance_km": np.hypot(*offsets_km.T).round(2),
        "start_residual_s": outcome.start_residual_s.round(4),
        "residual_s": np.where(is_fixed[observations.event], residual_s, np.nan).round(4),
        "weight": np.where(selected.used, observations.weight * factor, 0),
    }
    table = spread(found, outcome.arranged.pick_rows, picks)
    table["weight"] = table["weight"].fillna(0).round(4)
    given = ["event_id", "station", "phase", "time", "network", "phase_name", "uncertainty_s"]
    return picks[[*given, "prior_weight"]].join(table).assign(status=outcome.statuses.final_picks())


def station_table(
    stations: pd.DataFrame, rows: Integers, selected: Selected, corrections_s: Floats
) -> pd.DataFrame:
    observations = selected.observations
    counts = np.zeros(corrections_s.shape, int)
    np.add.at(counts, (observations.phase[selected.used], observations.station[selected.used]), 1)
    found = {
        "correction_p_s": corrections_s[0].round(4),
        "correction_s_s": corrections_s[1].round(4),
        "picks_p": counts[0],
        "picks_s": counts[1],
    }
    table = spread(found, rows, stations).fillna(0)
    given = ["station", "latitude", "longitude", "elevation_m", "network", "start", "end"]
    return stations[given].join(table.astype({"picks_p": int, "picks_s": int}))
