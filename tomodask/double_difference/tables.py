"""The tables and the summary of a relocation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tomodask.arrays import Flags, Floats, Integers
from tomodask.catalog.selection import BAD_CLOCK, USED, Statuses
from tomodask.catalog.tables import Catalog
from tomodask.double_difference.bootstrap import RelocationErrors
from tomodask.double_difference.event_pairs import CATALOG, KINDS, EventPairs, fit_record
from tomodask.double_difference.linking import PairingCounts, StartingLocations, first_of_its_place
from tomodask.double_difference.planes import best_plane
from tomodask.double_difference.signs import mirror_warnings, wrong_sign_warnings
from tomodask.earth.surface import depth_bounds_km
from tomodask.location.locator import GridSearchLocator
from tomodask.location.tables import input_pick_columns, input_station_columns, with_known_parts
from tomodask.location.uncertainty import ellipsoids
from tomodask.observations.picks import DEPTH, EAST, EPICENTRE, ORIGIN_TIME, POSITION
from tomodask.results.locations import Locations
from tomodask.results.rounding import HypocentreRounding, rounded
from tomodask.results.summary import count_all

NOT_LINKED = "not linked to another event"
TOO_FEW_KEPT = "too few differential times fit"
_MIN_RAYS = 5  # one more than an event has unknowns
_PLANE_COLUMNS = ["strike_deg", "dip_deg", "planarity", "length_km", "width_km", "off_plane_km"]
_HISTOGRAM_BINS = 61


@dataclass(frozen=True, eq=False)
class RelocationResult:
    """A finished relocation as arrays. Events and stations are the catalog's rows."""

    locator: GridSearchLocator
    statuses: Statuses
    places: StartingLocations
    links: EventPairs
    cluster: Integers  # by event: its cluster's number, or 0
    hypocentres: Floats  # (events, 4)
    start_residual_s: Floats  # by differential time, as are the next two
    residual_s: Floats
    kept: Flags  # whether it still had weight at the end
    errors: RelocationErrors | None


def tabulate(
    catalog: Catalog,
    result: RelocationResult,
    counts: PairingCounts,
    totals: Integers,
    from_picks: bool,
) -> Locations:
    """Make the tables and the summary, leaving out the events with too few times that fit.

    `totals` are the usable times of each kind, within clusters or not. `from_picks` says whether
    the catalog times were built from the picks.
    """
    links, statuses, count = result.links, result.statuses, len(catalog.events)
    statuses.reject_events(result.cluster == 0, NOT_LINKED)
    is_used = statuses.events == USED
    while True:  # an event that is left out takes its neighbours' times with it
        kept = result.kept & is_used[links.events[0]] & is_used[links.events[1]]
        is_kept_ray = links.by_ray(kept * 1.0) > 0
        is_weak = is_used & (np.bincount(links.event, is_kept_ray, count) < _MIN_RAYS)
        if not is_weak.any():
            break
        statuses.reject_events(is_weak, TOO_FEW_KEPT)
        is_used &= ~is_weak
    if not kept.any():
        raise counts.refusal(
            "relocation.schedule leaves no event enough differential times; raise its cutoffs "
            "and separations"
        )
    if rejected := int((~kept).sum()):
        counts.left_out["rejected by residual or separation"] = rejected

    events = _event_table(catalog.events, result, kept, is_used)
    of_p, of_s = (links.station[is_kept_ray & (links.wave == wave)] for wave in range(2))
    stations = input_station_columns(catalog.stations).assign(
        picks_p=np.bincount(of_p, minlength=len(catalog.stations)),
        picks_s=np.bincount(of_s, minlength=len(catalog.stations)),
    )
    picks = _pick_table(catalog, result, kept, from_picks)
    clusters = _cluster_table(events, result)
    of_signs = wrong_sign_warnings(links, result.start_residual_s) or mirror_warnings(
        result.places.hypocentres[is_used], result.hypocentres[is_used], result.cluster[is_used]
    )
    summary = count_all(catalog, events, picks, stations) | {
        "times": counts.record() | {"used": int(kept.sum())},
        "clusters": len(clusters),
        "warnings": counts.warnings() + of_signs + _warnings(events),
    }
    summary |= fit_record(links.kind, kept, result.start_residual_s, result.residual_s, totals)
    tables = {"clusters": clusters, "residuals": _residual_table(result, kept)}
    model1d = result.locator.model.reference.to_frame()
    return Locations(events, picks, stations, model1d, summary, tables=tables)


def _event_table(
    given: pd.DataFrame, result: RelocationResult, kept: Flags, is_used: Flags
) -> pd.DataFrame:
    """events.csv. An event that is not relocated keeps its start, or else the catalog's place."""
    links, frame, count = result.links, result.locator.model.frame, len(given)
    starts = result.places.hypocentres
    hypocentres = np.where(is_used[:, None], result.hypocentres, starts)
    times = links.by_event(kept * 1.0, count)
    squares = links.by_event(np.where(kept, result.residual_s, 0) ** 2, count)
    rounding = HypocentreRounding(_rms(squares, times))
    origin = rounding.time(np.nan_to_num(hypocentres[:, ORIGIN_TIME]), 4)
    table = given[["event_id"]].assign(time=result.places.reference_times + origin)

    def add_coordinates(prefix: str, places: Floats) -> None:
        longitude, latitude = frame.to_degrees(*places[:, EPICENTRE].T)
        columns = {"latitude": latitude, "longitude": longitude, "depth_km": places[:, DEPTH]}
        for name, values in columns.items():
            values = np.where(np.isfinite(places[:, EAST]), values, given[name])
            table[prefix + name] = (
                rounding.km(values) if name == "depth_km" else rounding.degrees(values, 7)
            )

    add_coordinates("", hypocentres)
    top_km, bottom_km = result.locator.depth_range_km
    is_clipped = (starts[:, DEPTH] <= top_km) & (given["depth_km"] < top_km)
    is_clipped |= (starts[:, DEPTH] >= bottom_km) & (given["depth_km"] > bottom_km)
    table["depth_km"] = table["depth_km"].mask(is_clipped & ~is_used, given["depth_km"])
    pairs = links.pairs_of(kept)
    table["magnitude"], table["cluster"] = given["magnitude"], result.cluster
    table["links"] = np.bincount(pairs.ravel(), minlength=count)
    for index, kind in enumerate(KINDS):
        own = kept & (links.kind == index)
        by_ray = links.by_ray(own * 1.0)
        counts = [np.bincount(links.event, by_ray * (links.wave == p), count) for p in range(2)]
        table[f"times_{kind}_p"], table[f"times_{kind}_s"] = np.array(counts, int)
        squares = links.by_event(own * result.residual_s**2, count)
        table[f"rms_{kind}_s"] = rounded(_rms(squares, np.sum(counts, axis=0)), 5)
    covariance, beside_km = result.errors or (np.zeros((count, 3, 3)), np.zeros(count))
    north_deg = frame.north_azimuth_deg(*np.nan_to_num(hypocentres[:, EPICENTRE]).T)
    errors = ellipsoids(np.pad(covariance, [(0, 0), (0, 1), (0, 1)]), north_deg)
    del errors["error_time_s"]
    for name, values in (errors | {"error_to_neighbours_km": beside_km}).items():
        values = values.round(1) if name.endswith("deg") else rounded(values, 5)
        table[name] = np.where(is_used & (result.errors is not None), values, np.nan)
    add_coordinates("start_", starts)
    bounds_km = depth_bounds_km((top_km, bottom_km), result.locator.measured_ground, hypocentres)
    is_at_limit = np.isclose(hypocentres[:, [DEPTH]], bounds_km, atol=1e-3)
    table["depth_at_limit"] = is_used & is_at_limit.any(axis=1)
    if not given["has_clock"].all():
        table["has_clock"] = given["has_clock"]
    table = with_known_parts(table, given, result.statuses.kinds())
    return table.assign(status=result.statuses.events)


def _rms(squares: Floats, counts: Floats) -> Floats:
    return np.sqrt(squares / np.where(counts, counts, np.nan))


def _pick_table(
    catalog: Catalog, result: RelocationResult, kept: Flags, from_picks: bool
) -> pd.DataFrame:
    """picks.csv. A pick counts as used if it is in a catalog time that is kept."""
    links, statuses, width = result.links, result.statuses, 2 * len(catalog.stations)
    is_kept = links.by_ray(kept * (links.kind == CATALOG) * 1.0) > 0
    station = first_of_its_place(catalog.stations)[statuses.station_of_pick.clip(0)]
    keys = statuses.event_of_pick * width + 2 * station + (catalog.picks["phase"] == "S")
    is_paired = np.isin(keys, (links.event * width + 2 * links.station + links.wave)[is_kept])
    statuses.reject_rows(statuses.s_minus_p_rows, BAD_CLOCK)
    statuses.reject_picks(
        ~(is_paired & from_picks) & (statuses.events == USED)[statuses.event_of_pick],
        "in no differential time that is kept" if from_picks else "a dt.ct stands in for it",
    )
    return input_pick_columns(catalog.picks).assign(status=statuses.final_picks())


def _cluster_table(events: pd.DataFrame, result: RelocationResult) -> pd.DataFrame:
    """clusters.csv: the centroid and the best plane of each cluster's relocated events."""
    frame, used = result.locator.model.frame, events[events["status"] == USED]
    rows: list[dict[str, Any]] = []
    for number, members in used.groupby("cluster").groups.items():
        places_km = result.hypocentres[members, POSITION]
        east_km, north_km, depth_km = places_km.mean(axis=0)
        longitude, latitude = frame.to_degrees(east_km, north_km)
        rows.append(
            {
                "cluster": number,
                "events": len(members),
                "latitude": round(float(latitude), 6),
                "longitude": round(float(longitude), 6),
                "depth_km": round(depth_km, 4),
            }
            | dict.fromkeys(_PLANE_COLUMNS, np.nan)
            | best_plane(places_km, float(frame.north_azimuth_deg(east_km, north_km)))
        )
    return pd.DataFrame(rows)


def _residual_table(result: RelocationResult, kept: Flags) -> pd.DataFrame:
    """residuals.csv: histograms of the kept times' residuals, by the middle of each bin."""
    tables = []
    for index, kind in enumerate(KINDS):
        if (own := kept & (result.links.kind == index)).any():
            reach_s = max(2 * float(np.quantile(np.abs(result.residual_s[own]), 0.99)), 1e-5)
            edges = np.linspace(-reach_s, reach_s, _HISTOGRAM_BINS + 1)
            counts = {
                "before": np.histogram(result.start_residual_s[own], edges)[0],
                "after": np.histogram(result.residual_s[own], edges)[0],
            }
            middles_s = ((edges[1:] + edges[:-1]) / 2).round(9)
            tables.append(pd.DataFrame({"kind": kind, "residual_s": middles_s, **counts}))
    return pd.concat(tables, ignore_index=True)


def _warnings(events: pd.DataFrame) -> list[str]:
    warnings, used = [], int((events["status"] == USED).sum())
    if used < len(events) / 2:
        warnings.append(f"only {used:,} of the {len(events):,} events are relocated")
    if at_limit := int(events["depth_at_limit"].sum()):
        warnings.append(
            f"{at_limit:,} events are held at a depth limit (depth_at_limit in events.csv); if "
            "many would rise above the surface, they start too shallow or the model is wrong"
        )
    return warnings
