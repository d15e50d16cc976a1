"""What users are told of faulty stations: clocks.csv, entries of summary.json, and warnings."""

from typing import Any

import numpy as np
import pandas as pd

from tomodask.digits import number_text
from tomodask.earth.coordinates import azimuth_and_distance
from tomodask.observations.picks import EPICENTRE
from tomodask.results.rounding import rounded
from tomodask.results.run_files import no_clocks
from tomodask.tomography.run import Record, Run
from tomodask.tomography.stations.misplacement import Misplacement
from tomodask.tomography.system.clocks import ClockErrors

_TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"
_NOTABLE_DRIFT = 0.5  # of the mean error


def clock_table(run: Run) -> pd.DataFrame:
    """clocks.csv: each period of a faulty clock, with the errors that were solved for."""
    clocks = ClockErrors(run.store, run.settings)
    if not clocks.is_present():
        return no_clocks()
    periods = pd.DataFrame(clocks.periods)
    stations = run.store.stations().iloc[periods["station"]].reset_index(drop=True)
    late_s, drift_s = clocks.values(run.store.last_iteration()).T
    start, end = (
        periods[name].to_numpy().round().astype("datetime64[s]").astype("datetime64[us]")
        for name in ("start_s", "end_s")
    )
    table = pd.DataFrame(
        {
            "station": stations["station"],
            "start": start,
            "end": end,
            "late_s": rounded(late_s, 3),
            "late_at_start_s": rounded(late_s - drift_s / 2, 3),
            "late_at_end_s": rounded(late_s + drift_s / 2, 3),
            "network": stations["network"],
        }
    )
    return table.sort_values(["station", "network", "start"], ignore_index=True)


def station_summary(run: Run, clocks: pd.DataFrame) -> Record:
    """The entries "clocks" and "misplaced_stations" of summary.json, and their "warnings"."""
    dates = {name: clocks[name].dt.strftime(_TIME_FORMAT) for name in ("start", "end")}
    found = run.store.stations_record()["misplaced"]
    misplaced = [_place(run, Misplacement(int(station), *more)) for station, *more in found]
    is_solved = run.store.last_iteration() > 1
    warnings = [_warn_of_clock(own, is_solved) for _, own in clocks.groupby(["station", "network"])]
    return {
        "clocks": clocks.assign(**dates).to_dict("records"),
        "misplaced_stations": misplaced,
        "warnings": warnings + [_warn_of_place(each) for each in misplaced],
    }


def _place(run: Run, found: Misplacement) -> dict[str, Any]:
    given = run.store.stations().iloc[found.station]
    given_km = run.store.prepared.read("stations_km")[found.station, EPICENTRE]
    place = run.store.frame().to_degrees(*(given_km + np.array([found.east_km, found.north_km])))
    azimuth_deg, distance_km = azimuth_and_distance(given["longitude"], given["latitude"], *place)
    return {
        "station": given["station"],
        "network": given["network"],
        "latitude": round(float(place[1]), 5),
        "longitude": round(float(place[0]), 5),
        "distance_km": float(f"{distance_km:.2g}"),
        "azimuth_deg": round(float(azimuth_deg)) % 360,
        "error_km": float(f"{found.error_km:.1g}"),
    }


def _warn_of_place(place: dict[str, Any]) -> str:
    return (
        f"station {place['station']}: its residuals say that it stands about "
        f"{place['distance_km']:g} km from its coordinates, at an azimuth of "
        f"{place['azimuth_deg']}°, near latitude {place['latitude']:.4f} and longitude "
        f"{place['longitude']:.4f}, give or take {place['error_km']:g} km. This distorts "
        "the model; correct its coordinates, or name it in selection.exclude_stations"
    )


def _warn_of_clock(periods: pd.DataFrame, is_solved: bool) -> str:
    spans = []
    for row in periods.to_dict("records"):
        first_s, last_s, late_s = row["late_at_start_s"], row["late_at_end_s"], row["late_s"]
        error = f"was {number_text(abs(late_s), 2)} s {'late' if late_s > 0 else 'early'}"
        if abs(last_s - first_s) > _NOTABLE_DRIFT * abs(late_s):
            error = f"drifted from {_signed(first_s)} to {_signed(last_s)} s"
        is_long = row["end"] - row["start"] > pd.Timedelta(days=10)
        form = "%Y-%m-%d" if is_long else "%Y-%m-%d %H:%M"
        spans.append(f"{error} between {row['start']:{form}} and {row['end']:{form}}")
    outcome = "its picks are corrected (clocks.csv)"
    if not is_solved:
        outcome += ", but the model is not: that needs inversion.iterations of 2 or more"
    return f"station {periods['station'].iloc[0]}: its clock {', and '.join(spans)}; {outcome}"


def _signed(late_s: float) -> str:
    return f"{'+' if late_s > 0 else ''}{number_text(late_s, 2)}"
