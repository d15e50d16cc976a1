"""The whole inspection of a catalog, as the plain values that `catalog inspect --json` prints."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from tomodask.catalog.branches import is_reflection
from tomodask.catalog.formats.fields import DEFAULT_VPVS
from tomodask.catalog.inspection import picks as pick_checks
from tomodask.catalog.inspection import stations as station_checks
from tomodask.catalog.inspection import timing
from tomodask.catalog.inspection.findings import (
    Finding,
    describe_picks,
    first_arrivals,
    plain_value,
    s_minus_p_times,
    wadati_pairs,
)
from tomodask.catalog.kinds import BLAST, SHOT
from tomodask.catalog.tables import Catalog
from tomodask.catalog.wadati import wadati_vpvs

_ROCK_VPVS = (1.45, 2.3)  # averaged along paths through the crust


def inspect(catalog: Catalog) -> dict[str, Any]:
    """Count what a catalog holds, and run every check that its data allow."""
    events, picks = catalog.events, describe_picks(catalog)
    vpvs = wadati_vpvs(catalog.picks[(picks["prior_weight"] > 0) & ~picks["s_minus_p"]])
    first_pick = events["event_id"].map(picks.groupby("event_id")["time"].min().to_dict())
    times = events["time"].fillna(first_pick.astype(events["time"].dtype))[events["has_clock"]]
    findings = _findings(catalog, picks, vpvs)
    return {
        "events": len(events),
        "shots": int((events["kind"] == SHOT).sum()),
        "blasts": int((events["kind"] == BLAST).sum()),
        "picks_p": int((picks["phase"] == "P").sum()),
        "picks_s": int((picks["phase"] == "S").sum()),
        "picks_s_minus_p": int((picks["s_minus_p"] & (picks["phase"] == "S")).sum()),
        "picks_reflected": int(is_reflection(picks).sum()),
        "stations": picks["code"].nunique(),
        "skipped": int(sum(record.count for record in catalog.skipped if record.damaged)),
        "events_located": int(events[["latitude", "longitude"]].notna().all(axis=1).sum()),
        "events_with_picks": picks["event_id"].nunique(),
        "stations_listed": len(catalog.stations.drop_duplicates(["network", "station"])),
        "agencies": {name: int(n) for name, n in events["agency"].value_counts().items() if name},
        "period": _extent(times),
        "region": _region(events),
        "station_region": _region(picks if len(picks) else catalog.stations),
        "depth_km": _extent(events["depth_km"]),
        "magnitude": _extent(events["magnitude"]),
        "vpvs": plain_value(vpvs),
        "skipped_records": [asdict(record) for record in catalog.skipped],
        "findings": {
            found.check: {"title": found.title, "count": len(found.cases), "cases": found.cases}
            for found in findings
        },
    }


def _findings(catalog: Catalog, picks: pd.DataFrame, vpvs: float | None) -> list[Finding]:
    """Every check that the data allow, whether or not it finds anything."""
    findings = []
    if len(catalog.stations):
        findings.append(station_checks.moved_stations(catalog.stations, picks))
    if len(picks) == 0:
        return findings
    arrivals = first_arrivals(picks)
    s_before_p = pick_checks.s_before_p(s_minus_p_times(arrivals))
    arrivals = arrivals[~arrivals["s_minus_p"]]  # their clock is known to be bad
    if len(catalog.stations):
        far = station_checks.far_stations(arrivals)
        findings += [*station_checks.unmatched_stations(picks), far]
        is_far = arrivals["code"].isin([case["station"] for case in far.cases])
        arrivals = arrivals.assign(distance_km=arrivals["distance_km"].mask(is_far))
    pairs = wadati_pairs(picks)
    is_rock = vpvs is not None and _ROCK_VPVS[0] <= vpvs <= _ROCK_VPVS[1]
    by_wadati = timing.wadati_estimates(pairs, vpvs if vpvs and is_rock else DEFAULT_VPVS)
    by_curve = timing.curve_estimates(arrivals)
    findings += [
        pick_checks.duplicate_picks(picks),
        s_before_p,
        timing.clock_offsets(by_curve, by_wadati),
        timing.origin_times(arrivals, by_curve, by_wadati),
    ]
    if vpvs is not None:
        cases = pd.DataFrame({"vpvs": [] if is_rock else [vpvs]})
        text = "{vpvs:.2f}: are the S times S - P, or the phases mislabelled?"
        findings.append(Finding.of("unusual_vpvs", "Vp/Vs unlike the crust's", cases, text))
    return findings


def _extent(values: pd.Series) -> list[Any] | None:
    return [plain_value(values.min()), plain_value(values.max())] if values.notna().any() else None


def _region(places: pd.DataFrame) -> list[float] | None:
    """West, east, south and north. West exceeds east across the 180th meridian."""
    places = places[["longitude", "latitude"]].dropna()
    if places.empty:
        return None
    longitude = np.unique((places["longitude"] + 180) % 360 - 180)
    widest = int(np.diff(longitude, prepend=longitude[-1] - 360).argmax())
    bounds = longitude[widest], longitude[widest - 1], *places["latitude"].agg(["min", "max"])
    return [plain_value(bound) for bound in bounds]
