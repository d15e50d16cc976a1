"""VELEST's cnv, sta and mod files."""

from collections.abc import Iterator

import pandas as pd

from tomodask.catalog.writers import columns
from tomodask.catalog.writers.columns import fixed
from tomodask.catalog.writers.export import Export
from tomodask.earth.model1d import Model1D

FILES = ("picks.cnv", "stations.sta", "model.mod")

_WEIGHTS = (1, 1 / 4, 1 / 16, 1 / 64)


def write(export: Export) -> None:
    export.require_clock_times()
    export.require_travel_times("10ms")
    export.code_stations(width=4)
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
    """velest.mod and velest.sta. `corrections` has a row for each of the export's stations."""
    export.code_stations(width=4)
    stations = export.stations.join(corrections[["correction_p_s", "correction_s_s"]])
    # VELEST's reference station is the one with the highest number.
    stations = stations.iloc[(stations["station"] == reference).argsort(kind="stable")]
    export.write_lines("velest.sta", _station_lines(stations))
    assert export.catalog.model is not None
    export.write_lines("velest.mod", _model_lines(export, export.catalog.model))


def _event_lines(export: Export) -> Iterator[str]:
    for event, picks in export.blocks():
        north, east = columns.hemispheres(event.latitude, event.longitude)
        yield (
            f"{event.time:%y%m%d %H%M} {columns.second_of(event.time):5.2f} "
            f"{abs(event.latitude):7.4f}{north} {abs(event.longitude):8.4f}{east}"
            f"{fixed(event.depth_km, 7, 2, 'depth')}  {fixed(event.magnitude, 5, 2, 'magnitude')}"
        )
        yield from columns.in_sixes(
            [f"{pick.code:<4}{pick.phase}{pick.weight_code}{pick.travel_s:6.2f}" for pick in picks]
        )
        yield ""
    yield "9999"


def _station_lines(stations: pd.DataFrame) -> Iterator[str]:
    """The first line is the format of the others, so a field can widen where it has to."""
    height = max(4, *(len(f"{metres:.0f}") for metres in stations["elevation_m"]))
    count = max(3, len(str(len(stations))))
    yield f"(a4,f7.4,a1,1x,f8.4,a1,1x,i{height},1x,i1,1x,i{count},1x,f5.2,2x,f5.2)"
    for number, station in enumerate(stations.itertuples(), 1):
        north, east = columns.hemispheres(station.latitude, station.longitude)
        yield (
            f"{station.code:<4}{abs(station.latitude):7.4f}{north} {abs(station.longitude):8.4f}"
            f"{east} {round(station.elevation_m):{height}d} 1 {number:{count}d} "
            f"{getattr(station, 'correction_p_s', 0):5.2f}  "
            f"{getattr(station, 'correction_s_s', 0):5.2f}"
        )
    yield ""


def _model_lines(export: Export, model: Model1D) -> Iterator[str]:
    tops_km, *velocities = columns.constant_layers(export, model)
    # The first layer must begin above every station.
    highest_km = export.stations["elevation_m"].to_numpy().max(initial=0) / 1e3
    tops_km[0] = min(tops_km[0], -0.1 - highest_km)
    yield " 1-D model written by tomodask"
    for phase, of_phase in zip("PS", velocities, strict=True):
        yield f"{len(tops_km):3d}        vel,depth,vdamp,phase (f5.2,5x,f7.2,2x,f7.3,3x,a1)"
        for layer, (top_km, velocity) in enumerate(zip(tops_km, of_phase, strict=True)):
            title = "" if layer else f"   {phase}-VELOCITY MODEL"
            yield f"{velocity:5.2f}     {top_km:7.2f}    1.000{title}"
