"""SIMULPS's EQKS, STNS and MOD, as simul2014 reads them with kttfor = 1."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from tomodask.catalog.writers import columns
from tomodask.catalog.writers.columns import fixed
from tomodask.catalog.writers.export import TRAVEL_LIMITS_S, Export
from tomodask.earth.coordinates import Frame
from tomodask.earth.model1d import Model1D

FILES = ("EQKS", "STNS", "MOD")

_WEIGHTS = (1, 1 / 2, 1 / 4, 1 / 8)
_REMARKS = {"P": "P ", "S": "Sp"}  # without the p, simul2014 would subtract P once more
_SPACING_KM = 0.1  # `bld`: nodes stand at multiples of this
_EDGE_KM = 500.0


def write(export: Export) -> None:
    export.require_clock_times()
    export.require_travel_times("10ms")
    export.code_stations(width=4)
    _subtract_p_from_s(export)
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
        export.write_lines("MOD", _model_lines(export.catalog.model))


def _subtract_p_from_s(export: Export) -> None:
    """S is held as S - P. Where a station has several P, that is the first usable one."""
    picks = export.picks.assign(travel_s=export.picks["travel_s"].round(2))
    picks["is_unused"] = picks["prior_weight"] <= 0
    picks = picks.sort_values(["event", "phase", "is_unused", "travel_s"])
    is_s = picks["phase"] == "S"
    p_s = picks["travel_s"].mask(is_s).groupby([picks["event"], picks["code"]]).transform("first")
    export.picks = picks.assign(travel_s=picks["travel_s"] - p_s.where(is_s, 0))
    export.leave_out_picks(p_s.isna(), "S without a P at its station gives no S - P")
    is_held = export.picks["travel_s"].between(*TRAVEL_LIMITS_S)
    export.leave_out_picks(~is_held, "S - P does not fit its field")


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
    centre = Frame.around(stations["longitude"], stations["latitude"])
    # Whole degrees, since they carry the sign; west is positive. Rotation and projection follow.
    latitude, west = round(centre.latitude), -round(centre.longitude)
    yield f"{latitude:3d}  0.00{west:5d}  0.00    0.00  0 {west:7.2f}"
    yield f"{len(stations):4d}"
    for station in stations.itertuples():
        elevation = fixed(station.elevation_m, 5, 0, "elevation")
        yield f"  {station.code:<4}{_place(station, 2)}{elevation} 0.00 0.00  0  0"


def _model_lines(model: Model1D) -> Iterator[str]:
    """Velocity is linear between nodes, so a jump is spread over one `bld`."""
    steps = np.round(model.depth_km / _SPACING_KM) - np.arange(len(model.depth_km))
    depth_km = (np.maximum.accumulate(steps) + np.arange(len(steps))) * _SPACING_KM
    depth_km = np.r_[min(depth_km[0], 0) - 50, depth_km, depth_km[-1] + _EDGE_KM]
    yield f"{_SPACING_KM:4.1f}  3  3 {len(depth_km):2d}"
    yield from [f"{-_EDGE_KM:.1f} 0.0 {_EDGE_KM:.1f}"] * 2
    yield " ".join(f"{depth:.1f}" for depth in depth_km)
    yield from ["  0  0  0"] * 2  # no fixed nodes, and no linked ones
    for values in (model.vp_km_s, model.vp_km_s / model.vs_km_s):
        for value in np.pad(values, 1, "edge"):
            yield from [f"{value:8.4f}" * 3] * 3
