"""Writer of LOTOS's input. A pick names its station by the line in stat_ft.dat.

    rays.dat        lon lat depth_km count; phase station_number travel_time
    stat_ft.dat     lon lat depth_km name
    ref_start.dat   Vp/Vs; depth_km Vp Vs

Manual: that of LOTOS (Koulakov, 2009).
"""

from collections.abc import Iterator
from typing import Any

from tomodask.catalog.writers.columns import free
from tomodask.catalog.writers.export import Export
from tomodask.catalog.writers.s_minus_p import leave_out_pairs
from tomodask.errors import InputError

FILES = ("rays.dat", "stat_ft.dat", "ref_start.dat")

_PHASE_CODES = {"P": 1, "S": 2}
_JUMP_KM = 0.001  # LOTOS interpolates between rows, so their depths must differ


def write(export: Export) -> None:
    """Write the located events with their usable absolute times at listed stations."""
    if len(export.picks) and not len(export.stations):
        raise InputError("lotos knows a station by its line in the station list; give --stations")
    export.leave_out_picks(export.picks["time"].isna(), "no time")
    export.require_first_arrivals()
    export.require_travel_times("us")
    export.leave_out_picks(export.station_rows() < 0, "no listed station matches")
    export.leave_out_picks(
        export.picks["prior_weight"] <= 0, "zero weight, which lotos cannot mark"
    )
    leave_out_pairs(export)
    export.code_stations(width=16, holds=["names"])
    export.lacks("uncertainties", "phase names", "weights")
    export.name_events(always=export.events["has_clock"].any())
    if len(export.events):
        export.write_lines("rays.dat", _ray_lines(export))
    if len(export.stations):
        lines = (
            f"{_place(row)} {free(0 - row.elevation_m / 1e3, 4, 5):>8} "
            f"{'_'.join(row.name.split()) or row.code}"
            for row in export.stations.itertuples()
        )
        export.write_lines("stat_ft.dat", lines)
    if (model := export.catalog.model) is not None:
        rows, above_km = ["0.0  Vp/Vs: 0 takes Vs from the third column"], float("-inf")
        for depth_km, vp, vs in model.to_frame().itertuples(index=False):
            above_km = max(depth_km, above_km + _JUMP_KM)
            rows.append(f"{above_km:9.3f} {vp:8.4f} {vs:8.4f}")
        export.write_lines("ref_start.dat", rows)


def _place(row: Any) -> str:
    return f"{free(row.longitude, 6, 7):>11} {free(row.latitude, 6, 7):>10}"


def _ray_lines(export: Export) -> Iterator[str]:
    line_of = {code: line for line, code in enumerate(export.stations["code"], 1)}
    for event, picks in export.blocks():
        yield f"{_place(event)} {free(event.depth_km, 4, 5):>9} {len(picks):5d}"
        for pick in picks:
            time = free(pick.travel_s, 4, 6)
            yield f"{_PHASE_CODES[pick.phase]:5d} {line_of[pick.code]:6d} {time:>10}"
