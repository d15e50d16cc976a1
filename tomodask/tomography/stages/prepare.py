"""The stage that selects the picks, and puts them into the store in blocks of whole events."""

import numpy as np
import pandas as pd

from tomodask.arrays import Floats, Integers
from tomodask.catalog.tables import Catalog, content_hashes, row_hashes
from tomodask.earth.surface import Surface
from tomodask.location.grid_search import aperture_km
from tomodask.location.pipeline import select_and_arrange
from tomodask.observations.arrangement import (
    ArrangedPicks,
    block_bounds,
    depth_limits,
    wadati_vpvs_of,
)
from tomodask.observations.ground import ground_from_topography
from tomodask.observations.input_checks import check_completeness
from tomodask.observations.picks import DEPTH, EPICENTRE, Observations
from tomodask.tomography.run import Record, Run

_SHALLOW_WATER_KM = 0.1


def prepare(run: Run, catalog: Catalog) -> Record:
    """Store the catalog, why its rows are left out, and the arrays of the picks to locate."""
    check_completeness(catalog, run.settings.data)
    other = run.previous or run.repeats
    frame = other.frame() if other else None
    statuses, arranged = select_and_arrange(catalog, run.settings, named=True, frame=frame)
    statuses.require_any()
    assert arranged is not None
    picks, bounds = arranged.observations, block_bounds(arranged.observations.first_pick)
    depth_range_km, warnings = _settle_ground(run, arranged)
    run.store.write_catalog(catalog)
    run.store.write_statuses("read", statuses)
    run.store.prepared.write(
        {
            "picks": np.column_stack(
                [picks.event, picks.station, picks.wave, picks.time_s, picks.weight]
            ),
            "known": np.asarray(picks.known),
            **({} if picks.branch is None else {"branch": picks.branch.astype(np.int8)}),
            "s_minus_p": ~picks.is_absolute,
            "posix_time_s": _posix_times_s(catalog, arranged),
            **{
                name: value
                for name, value in vars(arranged).items()
                if isinstance(value, np.ndarray)
            },
            **_identities(catalog, arranged),
        },
        {
            "frame_centre": [arranged.frame.longitude, arranged.frame.latitude],
            "depth_range_km": depth_range_km,
            "network_km": aperture_km(picks),
            "has_s_minus_p": picks.s_minus_p is not None,
            "has_branches": picks.branch is not None,
            "has_posix_times": True,
            "station_count": len(arranged.stations_km),
            "block_bounds": [bounds.tolist(), picks.first_pick[bounds].tolist()],
        },
        compress=False,  # every task reads its rows
    )
    return {"wadati_vpvs": wadati_vpvs_of(arranged, catalog.picks), "warnings": warnings}


def _posix_times_s(catalog: Catalog, arranged: ArrangedPicks) -> Floats:
    """Each event's reference time in seconds since 1970, or NaN if its file gives no date."""
    seconds = (arranged.reference_times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return np.where(catalog.events["has_clock"].to_numpy()[arranged.event_rows], seconds, np.nan)


def _settle_ground(run: Run, arranged: ArrangedPicks) -> tuple[tuple[float, float], list[str]]:
    """Store the ground. Return the depths that hypocentres may take, and any warnings."""
    if run.repeats is not None:
        run.store.write_ground(run.repeats.ground(), run.repeats.topography())
        return run.repeats.depth_range_km(), []
    warnings: list[str] = []
    stations_km = arranged.stations_km
    topography = ground_from_topography(run.settings, arranged.frame, stations_km, warnings.append)
    depth_range_km, ground = depth_limits(run.settings, stations_km, topography)
    run.store.write_ground(ground, topography)
    if topography is not None:
        warnings += _warn_of_shots_at_sea(arranged.observations, topography)
    return depth_range_km, warnings


def _warn_of_shots_at_sea(observations: Observations, topography: Surface) -> list[str]:
    shots_km = np.asarray(observations.known)[observations.held[:, DEPTH]]
    water_km = topography.depth_at(*shots_km[:, EPICENTRE].T) - shots_km[:, DEPTH].clip(0)
    if not (count := int((water_km > _SHALLOW_WATER_KM).sum())):
        return []
    return [
        f"{count:,} shots lie up to {1e3 * water_km.max():,.0f} m above the sea floor, and the "
        "water is timed as rock, which is 0.5 s too fast for each km; move them and their times to "
        "the sea floor"
    ]


def _identities(catalog: Catalog, arranged: ArrangedPicks) -> dict[str, Integers]:
    """Hashes by which an update knows the events and stations that have not changed."""
    observations, rows = arranged.observations, arranged.pick_rows
    stations = content_hashes(catalog.stations.iloc[arranged.station_rows].drop(columns="end"))
    order = np.arange(len(rows)) - observations.first_pick[observations.event]
    by_pick = stations[observations.station] + (2 * order + observations.wave).view(np.uint64)
    by_pick = np.where(observations.is_absolute, by_pick, ~by_pick)
    if observations.branch is not None:
        by_pick += observations.branch.astype(np.uint64) << np.uint64(32)
    for name in ("time", "uncertainty_s", "prior_weight"):
        by_pick = pd.util.hash_array(by_pick) ^ catalog.picks[name].to_numpy().view(np.uint64)[rows]
    events = pd.DataFrame(observations.known).assign(
        picks=np.add.reduceat(pd.util.hash_array(by_pick), observations.first_pick[:-1]),
        event_id=catalog.events["event_id"].array[arranged.event_rows],
    )
    return {"event_hashes": row_hashes(events), "station_hashes": stations}
