"""What changed from one version to the next: events, misfit, and where the model moved."""

import numpy as np
import pandas as pd
import xarray as xr

from tomodask.catalog.matching import pick_hashes
from tomodask.catalog.merging.reports import sum_of_hashes
from tomodask.catalog.selection import OUTSIDE_REGION
from tomodask.earth.coordinates import distance_km
from tomodask.results.run_files import Result
from tomodask.service.records import Changes, VelocityChange

_PLACES = 5  # of largest change, that are listed
_PLACES_APART = 4  # in steps of the model's grid
_KM_PER_DEGREE = 111.2


def changed_events(earlier: Result | None, run: Result) -> pd.DataFrame:
    """List the events whose picks differ between two runs.

    The columns are event_id, change (new, revised or withdrawn), and the event's status in the last
    run that has it.
    """
    now = _event_table(run)
    was = now[:0] if earlier is None else _event_table(earlier)
    both = now.index.intersection(was.index)
    revised = both[now.loc[both, "hash"] != was.loc[both, "hash"]]
    parts = [
        now.drop(both).assign(change="new"),
        now.loc[revised].assign(change="revised"),
        was.drop(both).assign(change="withdrawn"),
    ]
    return pd.concat(parts).rename_axis("event_id").reset_index()[["event_id", "change", "status"]]


def is_all_elsewhere(changed: pd.DataFrame, earlier: Result) -> bool:
    """Whether the news is only of events that location has put outside the region."""
    inside = earlier.events.loc[earlier.events["status"] != OUTSIDE_REGION, "event_id"]
    is_outside = (changed["status"] == OUTSIDE_REGION) & ~changed["event_id"].isin(inside)
    return len(changed) > 0 and bool(is_outside.all())


def _event_table(run: Result) -> pd.DataFrame:
    """Each event's status, and a hash of its picks that ignores their order."""
    ids = pd.Index(run.events["event_id"])
    hashes = sum_of_hashes(
        pick_hashes(run.picks, run.stations), ids.get_indexer(run.picks["event_id"]), len(ids)
    )
    return pd.DataFrame({"hash": hashes, "status": run.events["status"].to_numpy()}, index=ids)


def describe_changes(earlier: Result | None, run: Result, changed: pd.DataFrame) -> Changes:
    """Summarise the changes for version.json. `changed` is from `changed_events`."""
    kinds = ("new", "revised", "withdrawn")
    before, model = None, None
    if earlier is not None:
        before = earlier.summary["iterations"][-1]
        model = {f"v{phase}": _velocity_change(earlier.model, run.model, phase) for phase in "ps"}
    return {
        "events": {kind: int((changed["change"] == kind).sum()) for kind in kinds},
        "misfit": {"before": before, "after": run.summary["iterations"][-1]},
        "model": model,
    }


def _velocity_change(earlier: xr.Dataset, model: xr.Dataset, phase: str) -> VelocityChange | None:
    """The change 100 (v / v_earlier - 1), at the points that the new version's rays reach.

    The places where it is largest are taken greedily, each well apart from those before it.
    """
    name = f"v{phase}"
    change = 100 * (model[name] / earlier[name].interp_like(model[name]) - 1)
    points = change.where(model[f"dws_{phase}"] > 0).to_dataframe("percent").dropna().reset_index()
    if points.empty:
        return None
    squares = points["percent"].astype(float) ** 2
    levels_km = model["depth"].to_numpy()  # which are closer together through the Moho
    thickness_km = np.interp(points["depth"], levels_km, np.gradient(levels_km))
    by_depth = squares.groupby(points["depth"].round(2)).mean() ** 0.5
    apart_km = _PLACES_APART * _KM_PER_DEGREE * float(model["latitude"].diff("latitude").median())
    largest: list[dict[str, float]] = []
    while len(points) and len(largest) < _PLACES:
        top = points.loc[points["percent"].abs().idxmax()].astype(float)
        largest.append(top.rename({"depth": "depth_km"}).round(3).to_dict())
        km = distance_km(top["longitude"], top["latitude"], points["longitude"], points["latitude"])
        points = points[np.hypot(km, points["depth"] - top["depth"]) > apart_km]
    return {
        "rms_percent": round(float(np.average(squares, weights=thickness_km) ** 0.5), 3),
        "largest": largest,
        "rms_percent_by_depth_km": {f"{km:g}": round(rms, 3) for km, rms in by_depth.items()},
    }
