"""Writer of VELEST's input.

    picks.cnv      an origin line; station, phase, weight and time, six to a line; a blank line
    stations.sta   a Fortran format; code, place, elevation, model, index and delays
    model.mod      a title; for P and for S, a count and rows of velocity, top and damping

Manual: Kissling, Kradolfer and Maurer (1995), the VELEST user's guide.
"""

from collections.abc import Iterator

import pandas as pd

from tomodask.catalog.formats.velest_phases import SHIFT_REMARK
from tomodask.catalog.writers import columns, limits
from tomodask.catalog.writers.columns import fixed, free
from tomodask.catalog.writers.export import DELAYS, TRAVEL_LIMITS_S, Export
from tomodask.catalog.writers.s_minus_p import first_p, leave_out_unpaired
from tomodask.digits import decimals_for
from tomodask.earth.model1d import Model1D

FILES = ("picks.cnv", "stations.sta", "model.mod")

_WEIGHTS = (1, 1 / 4, 1 / 16, 1 / 64)
# From vel_com.f. The blank that ends a list is read into the last of 650 and of 180 places.
_MOST_STATIONS, _MOST_READINGS = 649, 179
_MOST_EVENTS, _MOST_LAYERS = 5000, 100


def write(export: Export) -> None:
    """Write the located events, within the sizes of the program's arrays."""
    export.require_clock_times()
    export.require_first_arrivals()
    export.require_travel_times("10ms")
    export.note_coarse_times(0.01)
    export.code_stations(width=4, holds=["delays"])
    _join_s_minus_p(export)
    _fit_arrays(export)
    export.code_weights(_WEIGHTS)
    export.lacks("uncertainties", "phase names")
    export.fill_magnitudes()
    columns.number_events_with_short_years(export)
    if len(export.events):
        export.write_lines("picks.cnv", _event_lines(export))
    if len(export.stations):
        export.write_lines("stations.sta", _station_lines(export.stations))
    if export.catalog.model is not None:
        export.write_lines("model.mod", _model_lines(export, export.catalog.model))


def write_model_and_stations(
    export: Export, corrections: pd.DataFrame, reference: str | None
) -> None:
    """Write a 1-D inversion's velest.mod and velest.sta.

    `corrections` has a row for each of the export's stations.
    """
    export.code_stations(width=4, holds=["delays"])
    limits.note_size(export, len(export.stations), _MOST_STATIONS, "stations", "ist")
    stations = export.stations.assign(
        delay_p_s=corrections["correction_p_s"], delay_s_s=corrections["correction_s_s"]
    )
    # VELEST's reference station is the one with the highest number.
    stations = stations.iloc[(stations["station"] == reference).argsort(kind="stable")]
    export.write_lines("velest.sta", _station_lines(stations))
    assert export.catalog.model is not None
    export.write_lines("velest.mod", _model_lines(export, export.catalog.model))


def _join_s_minus_p(export: Export) -> None:
    """A pair becomes one reading of the phase "-".

    VELEST adds the origin's seconds to every reading, and takes that sum for the S-P time. So they
    are subtracted here, as they are in the files that VELEST writes.
    """
    leave_out_unpaired(export)
    picks, origin = export.picks, export.of_event("time")
    is_pair = picks["s_minus_p"]
    if not is_pair.any():
        return
    origin_s = (origin - origin.dt.floor("min")).dt.total_seconds()
    cell_s = picks["travel_s"] - first_p(picks)["travel_s"] - origin_s
    export.picks = picks.assign(
        travel_s=picks["travel_s"].mask(is_pair, cell_s), phase=picks["phase"].mask(is_pair, "-")
    )[~(is_pair & (picks["phase"] == "P"))]
    is_held = export.picks["travel_s"].between(*TRAVEL_LIMITS_S)
    export.leave_out_picks(~is_held, "S - P does not fit its field")


def _fit_arrays(export: Export) -> None:
    is_repeat = limits.best_first(export.picks).duplicated(["event", "code", "phase"])
    export.leave_out_picks(
        is_repeat.reindex(export.picks.index),
        "velest stops at a phase that is repeated at a station, and the earliest is kept",
    )
    limits.limit_readings(export, _MOST_READINGS)
    is_idle = ~export.stations["code"].isin(export.picks["code"].unique())
    if len(export.picks) and is_idle.any():
        # A correction without picks is an unknown all the same, and may be the reference.
        export.note(f"{is_idle.sum():,} stations have no picks, and are left out")
        export.stations = export.stations[~is_idle]
    limits.limit_stations(export, _MOST_STATIONS)
    limits.note_size(export, len(export.events), _MOST_EVENTS, "events in one inversion", "ieq")
    limits.note_antimeridian(export)


def _event_lines(export: Export) -> Iterator[str]:
    for event, picks in export.blocks():
        north, east = columns.hemispheres(event.latitude, event.longitude)
        # Versions read the magnitude from column 46 or from 47, so it begins in 47.
        origin = (
            f"{event.time:%y%m%d %H%M} {columns.second_of(event.time):5.2f} "
            f"{abs(event.latitude):7.4f}{north} {abs(event.longitude):8.4f}{east}"
            f"{fixed(event.depth_km, 7, 2, 'depth')}   {fixed(event.magnitude, 4, 2, 'magnitude')}"
        )
        has_pairs = any(pick.s_minus_p for pick in picks)
        yield f"{origin:<62}{SHIFT_REMARK}" if has_pairs else origin
        yield from columns.in_sixes(
            [f"{pick.code:<4}{pick.phase}{pick.weight_code}{pick.travel_s:6.2f}" for pick in picks]
        )
        yield ""
    yield "9999"


def _station_lines(stations: pd.DataFrame) -> Iterator[str]:
    """The station file. Its first line is the others' format, so a field can widen if need be."""
    height = max(4, *(len(f"{metres:.0f}") for metres in stations["elevation_m"]))
    count = max(3, len(str(len(stations))))
    delays_s = stations[DELAYS].to_numpy()
    decimals = decimals_for(abs(delays_s).max(), 2)
    width = max(decimals + 3, *(len(f"{delay_s:.{decimals}f}") for delay_s in delays_s.flat))
    delay = f"{width}.{decimals}"
    yield f"(a4,f7.4,a1,1x,f8.4,a1,1x,i{height},1x,i1,1x,i{count},1x,f{delay},2x,f{delay})"
    for number, station in enumerate(stations.itertuples(), 1):
        north, east = columns.hemispheres(station.latitude, station.longitude)
        yield (
            f"{station.code:<4}{abs(station.latitude):7.4f}{north} {abs(station.longitude):8.4f}"
            f"{east} {round(station.elevation_m):{height}d} 1 {number:{count}d} "
            f"{station.delay_p_s:{delay}f}  {station.delay_s_s:{delay}f}"
        )
    yield ""


def _model_lines(export: Export, model: Model1D) -> Iterator[str]:
    tops_km, *velocities = columns.constant_layers(export, model)
    # The first layer must begin above every station.
    highest_km = export.stations["elevation_m"].to_numpy().max(initial=0) / 1e3
    tops_km[0] = min(tops_km[0], -0.1 - highest_km)
    limits.note_size(export, 2 * len(tops_km), _MOST_LAYERS, "layers of P and S in all", "inltot")
    lowest_km = -export.stations["elevation_m"].to_numpy().min(initial=0) / 1e3
    if len(tops_km) > 1 and tops_km[1] < lowest_km:
        export.note(
            "velest expects sea level and every station in its first layer, which ends at "
            f"{tops_km[1]:g} km; join the layers above {lowest_km + 0:g} km before using it"
        )
    yield " 1-D model written by tomodask"
    for phase, of_phase in zip("PS", velocities, strict=True):
        yield f"{len(tops_km):3d}        vel,depth,vdamp,phase (f5.2,5x,f7.2,2x,f7.3,3x,a1)"
        for layer, (top_km, velocity) in enumerate(zip(tops_km, of_phase, strict=True)):
            # Column 30 marks a reflector, and the title begins in 32.
            title = "" if layer else f"     {phase}-VELOCITY MODEL"
            yield f"{velocity:5.2f}     {free(top_km, 2, 3)[:7]:>7}    1.000{title}"
