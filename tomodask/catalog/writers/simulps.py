"""Writer of SIMULPS's input, as simul2014 reads it with kttfor = 1.

    EQKS   an origin line; P travel times and S-P times, six to a line; 0
    STNS   the map's origin; a count; code, place, elevation and delays
    MOD    bld nx ny nz; the nodes; Vp; Vp/Vs

Manual: Evans, Eberhart-Phillips and Thurber (1994), the user's manual for SIMULPS12.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from tomodask.arrays import Floats
from tomodask.catalog.writers import columns, limits
from tomodask.catalog.writers.columns import fixed
from tomodask.catalog.writers.export import TRAVEL_LIMITS_S, Export
from tomodask.catalog.writers.s_minus_p import first_p
from tomodask.earth.coordinates import Frame, distance_km
from tomodask.earth.model1d import Model1D

FILES = ("EQKS", "STNS", "MOD")

_WEIGHTS = (1, 1 / 2, 1 / 4, 1 / 8)
_REMARKS = {"P": "P ", "S": "Sp"}  # without the p, simul2014 would subtract P once more
_SPACING_KM = 0.1  # `bld`: nodes stand at multiples of this
_SHORT_DISTANCE = 5  # `nzco`: the projection that needs no central meridian
# From simul2014_common.inc. An axis holds 10,000 steps of `bld`, which is 999.9 km.
_MOST_STATIONS, _MOST_READINGS, _MOST_EVENTS, _MOST_LEVELS = 1900, 405, 4900, 80
_EDGE_KM = 495.0
_HIGHEST_KM, _DEEPEST_KM = -40.0, 800.0  # of the model's nodes
_ABOVE_KM, _BOTTOM_KM = 50.0, 900.0  # the two that close the grid


def write(export: Export) -> None:
    """Write the located events, with each S as S-P, within the sizes of the program's arrays."""
    export.require_clock_times()
    export.require_first_arrivals()
    export.require_travel_times("10ms")
    export.note_coarse_times(0.01)
    export.code_stations(width=4, holds=["delays"])
    limits.limit_stations(export, _MOST_STATIONS)
    _subtract_p_from_s(export)
    limits.limit_readings(export, _MOST_READINGS)
    limits.note_size(export, len(export.events), _MOST_EVENTS, "events", "maxev")
    _note_misplaced(export)
    export.code_weights(_WEIGHTS)
    export.lacks("uncertainties", "phase names")
    export.fill_magnitudes()
    columns.number_events_with_short_years(export)
    if len(export.events):
        export.write_lines("EQKS", _event_lines(export))
    if len(export.stations):
        export.write_lines("STNS", _station_lines(export.stations))
    if export.catalog.model is not None:
        export.note(
            "MOD has the 1-D model on a single line of nodes; choose a grid before inverting"
        )
        export.write_lines("MOD", _model_lines(export, export.catalog.model))


def _subtract_p_from_s(export: Export) -> None:
    """S is held as S - P. Where a station has several P, that is the first usable one."""
    picks = export.picks.assign(travel_s=export.picks["travel_s"].round(2))
    picks["is_unused"] = picks["prior_weight"] <= 0
    picks = picks.sort_values(["event", "phase", "is_unused", "travel_s"])
    is_s = picks["phase"] == "S"
    p = first_p(picks)
    has_unused_p = is_s & ~picks["is_unused"] & (p["prior_weight"] <= 0)
    if has_unused_p.any():
        export.note(f"{has_unused_p.sum():,} S - P times are marked unused, as their P is")
    # By a bad clock, P is no travel time.
    is_unused = has_unused_p | (picks["s_minus_p"] & ~is_s)
    export.picks = picks.assign(
        travel_s=picks["travel_s"] - p["travel_s"].where(is_s, 0),
        prior_weight=picks["prior_weight"].mask(is_unused, 0),
    )
    export.leave_out_picks(p["travel_s"].isna(), "S without a P at its station gives no S - P")
    is_held = export.picks["travel_s"].between(*TRAVEL_LIMITS_S)
    export.leave_out_picks(~is_held, "S - P does not fit its field")


def _origin(stations: pd.DataFrame) -> tuple[int, int]:
    """Longitude and latitude in whole degrees, since the degrees carry the sign."""
    centre = Frame.around(stations["longitude"], stations["latitude"])
    return round(centre.longitude), round(centre.latitude)


def _note_misplaced(export: Export) -> None:
    limits.note_antimeridian(export)
    longitude, latitude = (
        np.r_[export.stations[name], export.events[name]] for name in ("longitude", "latitude")
    )
    # `disto` takes the hemisphere from the whole degrees, and -0 has no sign.
    if (((latitude > -1) & (latitude < 0)) | ((longitude > 0) & (longitude < 1))).any():
        export.note(
            "simul2014 mirrors places within 1° south of the equator or east of Greenwich; shift "
            "all coordinates before using it"
        )
    if len(export.stations) and export.catalog.model is not None:
        is_far = distance_km(*_origin(export.stations), longitude, latitude) > _EDGE_KM
        if is_far.any():
            export.note(
                f"{is_far.sum():,} stations and events lie over {_EDGE_KM:g} km from the origin, "
                "where MOD ends; widen it, with bld = 1.0"
            )


def _place(row: Any, latitude_width: int) -> str:
    north, east = columns.hemispheres(row.latitude, row.longitude)
    latitude, longitude = (
        columns.degrees_and_minutes(a, 100) for a in (row.latitude, row.longitude)
    )
    return (
        f"{latitude[0]:{latitude_width}d}{north}{latitude[1] / 100:5.2f}"
        f"{longitude[0]:4d}{east}{longitude[1] / 100:5.2f}"
    )


def _event_lines(export: Export) -> Iterator[str]:
    for event, picks in export.blocks():
        yield (
            f"{event.time:%y%m%d %H%M} {columns.second_of(event.time):5.2f}{_place(event, 3)}"
            f"{fixed(event.depth_km, 7, 2, 'depth')}{fixed(event.magnitude, 7, 2, 'magnitude')}"
        )
        yield from columns.in_sixes(
            [
                f"{pick.code:<4} {_REMARKS[pick.phase]}{pick.weight_code}{pick.travel_s:6.2f}"
                for pick in picks
            ]
        )
        yield "0"


def _station_lines(stations: pd.DataFrame) -> Iterator[str]:
    east, north = _origin(stations)
    # West is positive. The rotation, the projection and its unused central meridian follow.
    yield f"{north:3d}  0.00{-east:5d}  0.00    0.00{_SHORT_DISTANCE:3d} {east:7.2f}"
    yield f"{len(stations):4d}"
    for station in stations.itertuples():
        elevation = fixed(station.elevation_m, 5, 0, "elevation")
        delays_s = station.delay_p_s, station.delay_s_s - station.delay_p_s  # of P, and of S - P
        delays = "".join(fixed(delay_s, 5, 2, "delay") for delay_s in delays_s)
        yield f"  {station.code:<4}{_place(station, 2)}{elevation}{delays}  0  0"


def _model_rows(export: Export, model: Model1D) -> Floats:
    """Depth, Vp and Vs of as many rows as the grid holds."""
    rows = model.to_frame().to_numpy()
    if rows[0, 0] < _HIGHEST_KM or rows[-1, 0] > _DEEPEST_KM:
        export.note(f"MOD has the model only from {_HIGHEST_KM:g} to {_DEEPEST_KM:g} km depth")
        top, bottom = (
            [depth_km, *(model.velocity_at([depth_km], phase)[0] for phase in (0, 1))]
            for depth_km in (_HIGHEST_KM, _DEEPEST_KM)
        )
        rows = np.vstack([top, rows[(rows[:, 0] > top[0]) & (rows[:, 0] < bottom[0])], bottom])
    if len(rows) > _MOST_LEVELS - 2:
        export.note(f"MOD holds {_MOST_LEVELS} depths, so the rows that matter least are left out")
    while len(rows) > _MOST_LEVELS - 2:
        # Leaving a row out changes the profile by the triangle that it makes with its neighbours.
        above, below = rows[:-2] - rows[1:-1], rows[2:] - rows[1:-1]
        areas = np.abs(above[:, :1] * below[:, 1:] - below[:, :1] * above[:, 1:]).sum(axis=1)
        rows = np.delete(rows, areas.argmin() + 1, axis=0)
    return rows


def _model_lines(export: Export, model: Model1D) -> Iterator[str]:
    """The lines of MOD. Velocity is linear between nodes, so a jump is spread over one `bld`."""
    given_km, vp, vs = _model_rows(export, model).T
    steps = np.round(given_km / _SPACING_KM) - np.arange(len(given_km))
    depth_km = (np.maximum.accumulate(steps) + np.arange(len(steps))) * _SPACING_KM
    if (moved_km := np.abs(depth_km - given_km).max()) > 1.6 * _SPACING_KM:
        export.note(
            f"MOD's nodes are {_SPACING_KM} km apart, which moves some by {moved_km:.1f} km"
        )
    depth_km = np.r_[min(depth_km[0], 0) - _ABOVE_KM, depth_km, _BOTTOM_KM]
    yield f"{_SPACING_KM:4.1f}  3  3 {len(depth_km):2d}"
    yield from [f"{-_EDGE_KM:.1f} 0.0 {_EDGE_KM:.1f}"] * 2
    yield " ".join(f"{depth:.1f}" for depth in depth_km)
    yield from ["  0  0  0"] * 2  # no fixed nodes, and no linked ones
    for values in (vp, vp / vs):
        for value in np.pad(values, 1, "edge"):
            yield from [f"{value:8.4f}" * 3] * 3
