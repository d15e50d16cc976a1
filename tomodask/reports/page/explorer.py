"""The model, the earthquakes and the stations, packed for explorer.js."""

import math
from dataclasses import asdict

import numpy as np
import pandas as pd
import xarray as xr

from tomodask.earth.region import Region
from tomodask.plotting.model_view import ModelView
from tomodask.plotting.quantities import COVERAGES, QUANTITIES, SIZES, UNCERTAINTIES
from tomodask.reports.page.document import Explorer
from tomodask.reports.page.packing import Packed, pack_bytes, pack_decimals, pack_floats

MOST_POINTS = 1_000_000  # keeps the page small enough to mail, and quick to write


def explorer_of(view: ModelView) -> Explorer:
    """The page's interactive slice, section and 3-D view of a run's model."""
    window, step = _window(view)
    depth_km, latitude, longitude = (
        axis[part]
        for axis, part in zip((view.depth_km, view.latitude, view.longitude), window, strict=True)
    )

    def held(field: xr.DataArray) -> np.ndarray:
        return view.up_to_ground(field).to_numpy()[window]

    def places(table: pd.DataFrame, depth_km: pd.Series) -> list[Packed]:
        return [pack_floats(values) for values in (*view.places(table), depth_km)]

    names = view.measured("dvp", "dvs", "vpvs", "vp", "vs", *UNCERTAINTIES, *SIZES, *COVERAGES)
    fields = {
        name: {
            **asdict(QUANTITIES[name]),
            "scale": asdict(view.scale(name)),
            "values": pack_decimals(held(view.model[name]), QUANTITIES[name].decimals),
            "isFaded": name not in (*SIZES, *COVERAGES),
        }
        for name in names
    }
    mask = held(view.mask("vp")) + 2 * held(view.mask("vs")) + 4 * view.is_blank[window]
    moho = view.model_moho
    whole = Region(longitude[0], longitude[-1], latitude[0], latitude[-1])
    data = {
        "axes": [axis.tolist() for axis in (depth_km, latitude, longitude)],
        "fields": fields,
        "mask": pack_bytes(mask),
        "ground": pack_decimals(view.ground_km[window[1:]], 3),
        "moho": moho and [pack_decimals(values[window[1:]], 2) for values in moho],
        "outside": "not resolved" if view.masks_by_resolution else "few rays",
        "regions": {"focus": asdict(view.region), "whole": asdict(whole)},
        "depthRange": view.depth_range_km,
        "firstDepth": float(np.median(view.slice_depths_km[:3])),
        "sliceEvents": view.slice_events_km,
        "sectionEvents": view.section_events_km,
        "traces": [asdict(trace) for trace in view.traces],
        "events": places(view.earthquakes, view.earthquakes["depth_km"]),
        "shots": places(view.shots, view.shots["depth_km"]),
        "stations": places(view.stations, -view.stations["elevation_m"] / 1e3),
        "stationNames": view.station_labels.tolist(),
    }
    caption = (
        f"Dots are earthquakes within {view.slice_events_km:g} km of the slice and "
        f"{view.section_events_km:g} km of the section; triangles are stations.{view.shots_note} "
        f"{view.section_lines} Values are those of model.nc at the nearest grid point. Grey parts "
        f"lie outside the mask. {view.mask_rule}"
    )
    if errors := view.measured(*UNCERTAINTIES):
        caption += f" An uncertainty is one standard deviation, by {view.source_of(errors[0])}."
    if sizes := view.measured(*SIZES):
        caption += (
            " The size resolved is that of the smallest checkerboard that comes back, by "
            f"{view.source_of(sizes[0])}; it is grey where none does."
        )
    if step > 1:
        caption += f" To keep the page small, it holds one in {step} points along each side."
    return Explorer(data, caption)


def _window(view: ModelView) -> tuple[tuple[slice, slice, slice], int]:
    """The slices of the grid that the page holds, and their horizontal stride.

    That is all of a small model. Of a large one it is what is sampled or in view.
    """
    if view.in_view.size <= MOST_POINTS:
        return (slice(None),) * 3, 1
    wanted = view.in_view | view.in_mask("vp") | view.in_mask("vs")
    ends = []
    for axis in range(3):
        inside = np.flatnonzero(wanted.any(tuple({0, 1, 2} - {axis})))
        ends.append((max(inside[0] - 1, 0), min(inside[-1] + 2, wanted.shape[axis])))
    step = math.ceil(math.sqrt(np.diff(ends).prod() / MOST_POINTS))
    return (slice(*ends[0]), slice(*ends[1], step), slice(*ends[2], step)), step
