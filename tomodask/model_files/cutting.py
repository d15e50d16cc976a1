"""Choosing the part of a model that a study needs, before its values are loaded."""

import math
from typing import NoReturn

import numpy as np

from tomodask.arrays import Floats, Integers
from tomodask.earth.coordinates import unwrap_longitude
from tomodask.earth.region import Region, latitude_text, longitude_text
from tomodask.errors import InputError

MOST_NODES = 400  # along each axis


def check_degrees(longitude: Floats, latitude: Floats) -> None:
    """Refuse coordinates that cannot be longitudes and latitudes."""
    for name, values, most in (("longitude", longitude, 540), ("latitude", latitude, 90.001)):
        if not (np.abs(values) <= most).all():
            raise InputError(
                f"the model's {name} runs from {values.min():g} to {values.max():g}; check that "
                "longitude and latitude are in degrees, and not swapped"
            )


def continuous_longitude(longitude: Floats, region: Region | None) -> Floats:
    """Write longitudes without a jump within the model or, if it is global, within the region."""
    distinct = np.unique(np.asarray(longitude, float) % 360)
    gaps = np.diff(distinct, append=distinct[0] + 360)
    middle = distinct[gaps.argmax()] + gaps.max() / 2 + 180  # opposite the widest gap
    centre = region.centre[0] if region else 0.0
    is_global = len(gaps) > 2 and gaps.max() < 1.5 * np.sort(gaps)[-2]
    centre = centre if is_global else float(unwrap_longitude(middle, centre))
    return unwrap_longitude(longitude, centre).round(8)


def extent_of(longitude: Floats, latitude: Floats) -> Region:
    """The box of points whose longitudes are continuous."""
    return Region(*(float(end) for v in (longitude, latitude) for end in (v.min(), v.max())))


def part_needed(extent: Region, region: Region | None) -> Region:
    """The part of a model's extent that lies in the region."""
    if region is None:
        return extent
    part = extent.within(region)
    if part.west > part.east or part.south > part.north:
        refuse_elsewhere(extent, region)
    return part


def nodes_between(axis: Floats, low: float, high: float) -> Integers:
    """The indices, by ascending value, of the nodes that span a range, thinned to `MOST_NODES`."""
    values, indices = np.unique(axis, return_index=True)
    first = max(int(np.searchsorted(values, low, "right")) - 1, 0)
    last = min(int(np.searchsorted(values, high)), len(values) - 1)
    first = max(min(first, last - 1), 0)
    last = min(max(last, first + 1), len(values) - 1)
    return indices[first + thinned(last - first + 1)]


def thinned(count: int, most: int = MOST_NODES) -> Integers:
    """At most so many of `count` indices, evenly spaced but for the last."""
    step = max(math.ceil((count - 1) / (most - 1)), 1)
    return np.unique(np.r_[np.arange(0, count, step), count - 1])


def even_axes(box: Region, step_deg: float) -> tuple[Floats, Floats]:
    """Latitudes about `step_deg` apart across a box, and longitudes as far apart on the ground."""
    latitude, longitude = (
        np.linspace(low, high, int(np.clip(math.ceil((high - low) / step) + 1, 2, MOST_NODES)))
        for low, high, step in (
            (box.south, box.north, step_deg),
            (box.west, box.east, step_deg * box.stretch),
        )
    )
    return latitude, longitude


def refuse_elsewhere(extent: Region, study: Region) -> NoReturn:
    """Refuse a model that does not reach the study's area."""
    longitude, latitude = study.centre
    raise InputError(
        f"the model does not cover the network: it spans {longitude_text(extent.west, 2)} to "
        f"{longitude_text(extent.east, 2)} and {latitude_text(extent.south, 2)} to "
        f"{latitude_text(extent.north, 2)}, and has no velocities about "
        f"{longitude_text(longitude, 1)}, {latitude_text(latitude, 1)}; check the signs and the "
        "order of longitude and latitude, in the model and in the stations"
    )
