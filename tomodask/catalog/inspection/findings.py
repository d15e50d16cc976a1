"""What a check reports, and the view of the picks that all checks share."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from tomodask.catalog.branches import is_reflection, p_and_s_pairs
from tomodask.catalog.matching import match_stations
from tomodask.catalog.tables import Catalog
from tomodask.earth.coordinates import distance_km

SECOND = pd.Timedelta(seconds=1)
AT_STATION = ["event_id", "code"]


@dataclass(frozen=True)
class Finding:
    """The cases that one check found, the worst first. Each has a `text` and its figures."""

    check: str
    title: str
    cases: list[dict[str, Any]]

    @classmethod
    def of(cls, check: str, title: str, cases: pd.DataFrame, text: str) -> "Finding":
        """Make a finding of a table of cases. `text` is a template for one of its rows."""
        rows = cases.reset_index(drop=cases.index.names == [None]).to_dict("records")
        plain = [{name: plain_value(value) for name, value in row.items()} for row in rows]
        return cls(check, title, [{"text": text.format(**row), **row} for row in plain])


def plain_value(value: Any) -> Any:
    """Convert a table's value to one that JSON can hold, with None for a missing one."""
    if pd.isna(value):
        return None
    if isinstance(value, pd.Timestamp):
        return f"{value.isoformat(timespec='milliseconds')}Z"
    return round(float(value), 4) if isinstance(value, float) else value


def station_code(table: pd.DataFrame) -> pd.Series:
    """Each row's station code, with its network only where several networks use the code.

    Files often leave the network out.
    """
    named = table.loc[table["network"] != "", ["network", "station"]].drop_duplicates()["station"]
    is_shared = table["station"].isin(named[named.duplicated()]) & (table["network"] != "")
    return table["station"].mask(is_shared, table["network"] + "." + table["station"])


def describe_picks(catalog: Catalog) -> pd.DataFrame:
    """The picks with their station's `code`, `row`, `sensor` and place, and what their event gives.

    That is `travel_s`, `distance_km` from the epicentre and `depth_km`, each NaN if unknown.
    """
    picks = catalog.picks.assign(code=station_code(catalog.picks))
    event = catalog.events.set_index("event_id").reindex(picks["event_id"]).reset_index()
    picks["has_clock"] = event["has_clock"]
    picks["travel_s"] = (picks["time"] - event["time"]) / SECOND
    picks["depth_km"] = event["depth_km"]
    picks["row"] = match_stations(
        picks.assign(time=picks["time"].where(picks["has_clock"])), catalog.stations
    )
    places = catalog.stations[["longitude", "latitude"]].reindex(picks["row"]).to_numpy()
    picks["longitude"], picks["latitude"] = places.T
    picks["sensor"] = catalog.stations["location"].reindex(picks["row"], fill_value="").to_numpy()
    picks["distance_km"] = distance_km(
        picks["longitude"], picks["latitude"], event["longitude"], event["latitude"]
    )
    return picks


def direct_arrivals(picks: pd.DataFrame) -> pd.DataFrame:
    """The usable picks that are no reflections, in order of time."""
    usable = picks[picks["time"].notna() & (picks["prior_weight"] > 0) & ~is_reflection(picks)]
    return usable.sort_values("time", kind="stable")


def first_arrivals(picks: pd.DataFrame) -> pd.DataFrame:
    """The earliest usable P and S of each event at each station, in order of time."""
    return direct_arrivals(picks).drop_duplicates([*AT_STATION, "phase"])


def s_minus_p_times(arrivals: pd.DataFrame) -> pd.DataFrame:
    """The P arrivals that have an S at their station, with `s_minus_p_s`."""
    p, s = (arrivals[arrivals["phase"] == phase] for phase in "PS")
    pairs = p.merge(s[[*AT_STATION, "time"]], on=AT_STATION, suffixes=("", "_s"))
    return _with_s_minus_p(pairs)


def wadati_pairs(picks: pd.DataFrame) -> pd.DataFrame:
    """The P picks with a good clock that have an S along the same path, with `s_minus_p_s`."""
    return _with_s_minus_p(p_and_s_pairs(direct_arrivals(picks[~picks["s_minus_p"]]), AT_STATION))


def _with_s_minus_p(pairs: pd.DataFrame) -> pd.DataFrame:
    return pairs.assign(s_minus_p_s=(pairs["time_s"] - pairs["time"]) / SECOND)
