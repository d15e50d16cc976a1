"""Writer of hypoDD's phase file for ph2dt, its event list and its station list.

    phase.pha     # yr mo dy hr mn sec lat lon depth mag eh ez rms id; station time weight phase
    event.dat     yyyymmdd hhmmsscc lat lon depth mag eh ez rms id
    station.dat   code lat lon elevation_m

Manual: Waldhauser (2001), USGS Open-File Report 01-113.
"""

from collections.abc import Iterator
from typing import Any

from tomodask.catalog.writers.columns import free, second_of
from tomodask.catalog.writers.export import Export
from tomodask.catalog.writers.s_minus_p import leave_out_pairs

FILES = ("phase.pha", "event.dat", "station.dat", "model1d.csv")


def write(export: Export) -> None:
    """Write the located events under integer ids, without the picks that count only as S-P."""
    export.require_clock_times()
    export.require_first_arrivals()
    export.require_travel_times("10ms")  # as event.dat has the origin
    leave_out_pairs(export)
    export.code_stations(width=7)
    export.lacks("uncertainties", "phase names")
    export.fill_magnitudes()
    export.name_events(export.ids_if_all_match(r"[1-9][0-9]{0,8}"))
    if len(export.events):
        export.write_lines("phase.pha", _phase_lines(export))
        export.write_lines("event.dat", map(_event_line, export.events.itertuples()))
    if len(export.stations):
        export.write_lines("station.dat", map(_station_line, export.stations.itertuples()))
    export.write_model_table("model1d.csv")


def _phase_lines(export: Export) -> Iterator[str]:
    for event, picks in export.blocks():
        yield f"# {event.time:%Y %m %d %H %M} {second_of(event.time):5.2f} {_solution(event)}"
        for pick in picks:
            weight = max(pick.prior_weight, 0.001) if pick.prior_weight else 0
            yield f"{pick.code:<7} {free(pick.travel_s, 4, 6):>9} {weight:6.4f} {pick.phase}"


def _event_line(event: Any) -> str:
    return f"{event.time:%Y%m%d  %H%M%S}{event.time.microsecond // 10_000:02d} {_solution(event)}"


def _solution(event: Any) -> str:
    """An event's hypocentre, magnitude and id, with zeros for the unknown errors and rms."""
    return (
        f"{free(event.latitude, 5, 7):>9} {free(event.longitude, 5, 7):>10} "
        f"{free(event.depth_km, 3, 5):>8} "
        f"{event.magnitude:5.2f}  0.00  0.00  0.00 {event.name:>9}"
    )


def _station_line(station: Any) -> str:
    return (
        f"{station.code:<7} {free(station.latitude, 6, 7):>10} "
        f"{free(station.longitude, 6, 7):>11} {free(station.elevation_m, 1, 2):>7}"
    )
