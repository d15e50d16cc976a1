"""Writer of TomoATT's src_rec files. It traces a file's times in one model, so S has its own.

    number year month day hour minute second lat lon depth magnitude count name
    source number name lat lon elevation_m phase travel_time weight

Manual: TomoATT's documentation of its source and receiver file.
"""

from collections.abc import Iterator

from tomodask.catalog.writers.columns import free, second_of
from tomodask.catalog.writers.export import Export
from tomodask.catalog.writers.s_minus_p import leave_out_pairs
from tomodask.errors import InputError

FILES = ("src_rec.dat", "src_rec_s.dat", "model1d.csv")


def write(export: Export) -> None:
    """Write the located events with their absolute times at listed stations."""
    if not len(export.picks) or not len(export.stations):
        raise InputError(
            "tomoatt has a station's place beside each pick; give --picks and --stations"
        )
    export.require_clock_times()
    export.require_first_arrivals()
    export.require_travel_times("100us")
    leave_out_pairs(export)
    export.leave_out_picks(export.station_rows() < 0, "no listed station matches")
    export.require_picks()
    export.code_stations(width=16)
    export.lacks("uncertainties", "phase names")
    export.fill_magnitudes()
    export.name_events(export.ids_if_all_match(r"[!-~]+"))
    for phase, name in zip("PS", FILES[:2], strict=True):
        if (export.picks["phase"] == phase).any():
            export.write_lines(name, _lines(export, phase))
    if (export.picks["phase"] == "S").any():
        export.note(f"TomoATT inverts one phase at a time, so the S times are in {FILES[1]}")
    export.write_model_table("model1d.csv")


def _lines(export: Export, phase: str) -> Iterator[str]:
    receivers = {
        row.code: f"{number:5d} {row.code:<7} {row.latitude:10.6f} {row.longitude:11.6f} "
        f"{row.elevation_m:8.2f}"
        for number, row in enumerate(export.stations.itertuples())
    }
    number = 0
    for event, all_picks in export.blocks():
        if not (picks := [pick for pick in all_picks if pick.phase == phase]):
            continue
        second = second_of(event.time)
        yield (
            f"{number:6d} {event.time:%Y %m %d %H %M} {second:7.4f} {event.latitude:10.6f} "
            f"{event.longitude:11.6f} {event.depth_km:9.4f} {event.magnitude:5.2f} "
            f"{len(picks):4d} {event.name}"
        )
        for pick in picks:
            yield (
                f"{number:6d} {receivers[pick.code]} {phase} {free(pick.travel_s, 4, 6):>9} "
                f"{pick.prior_weight:.4g}"
            )
        number += 1
