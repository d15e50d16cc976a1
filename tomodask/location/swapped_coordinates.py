"""Telling from the picks' fit that the stations' latitude and longitude are exchanged."""

import math
from dataclasses import replace

import numpy as np

from tomodask.arrays import Floats
from tomodask.earth.coordinates import Frame
from tomodask.errors import InputError
from tomodask.location.grid_search import search_and_estimate_noise
from tomodask.location.locator import GridSearchLocator
from tomodask.observations.input_checks import OVERRULE, station_source
from tomodask.observations.picks import DEPTH, POSITION, Observations
from tomodask.settings import Settings

_SAMPLE_PICKS = 1_000
_MIN_EVENTS = 10
_SWAPPED_RATIO = 0.8  # of the misfits with and without the swap, below which it is believed
_SLOWNESS_SCALES = (0.88, 0.94, 1.06, 1.14, 1.3)


def refuse_if_swapped(
    observations: Observations, locator: GridSearchLocator, settings: Settings
) -> None:
    """Raise an InputError if the picks fit clearly better with latitude and longitude exchanged.

    A swap mirrors the network, which travel times cannot show. But away from the equator it also
    stretches the network, and that they do show. So a sample of events is located in both layouts.
    Known places of shots and blasts are swapped with the stations; where only one of the two lists
    is swapped, `check_against_epicentres` tells.
    """
    swapped_km = _swapped_km(locator.model.frame, observations.receiver_km)
    if (
        not settings.location.check_coordinates
        or swapped_km is None
        or observations.event_count < _MIN_EVENTS
    ):
        return
    swapped = replace(observations, receiver_km=swapped_km)
    if (is_placed := observations.held[:, DEPTH]).any():
        known = np.array(observations.known)
        places_km = _swapped_km(locator.model.frame, known[is_placed, POSITION])
        if places_km is None:
            return
        known[is_placed, POSITION] = places_km
        swapped = replace(swapped, known=known)
    layouts = [picks.sample(_SAMPLE_PICKS) for picks in (observations, swapped)]
    tables, depths_km = locator.tables, locator.depth_range_km

    def misfits_s(scale: float) -> list[float]:
        """Each layout's geometric mean of P and S noise, with all slownesses scaled."""
        scaled = tables._replace(pace_s_km=tables.pace_s_km * np.float32(scale))
        return [
            math.sqrt(search_and_estimate_noise(picks, scaled, depths_km)[1].prod())
            for picks in layouts
        ]

    given_s, swapped_s = unscaled_s = misfits_s(1.0)
    if swapped_s > 1.5 * given_s:
        return
    # Each layout gets the velocities that suit it best, so that a poor model blames no station.
    given_s, swapped_s = np.min([unscaled_s, *map(misfits_s, _SLOWNESS_SCALES)], axis=0)
    if swapped_s < _SWAPPED_RATIO * given_s:
        raise InputError(
            f"the stations' latitude and longitude look swapped: picks misfit by {given_s:.2f} s, "
            f"and would misfit by {swapped_s:.2f} s with the two exchanged. " + OVERRULE,
            station_source(settings.data),
        )


def _swapped_km(frame: Frame, stations_km: Floats) -> Floats | None:
    """Where the stations would be with latitude and longitude exchanged, if that is possible."""
    latitude, longitude = frame.to_degrees(*stations_km[:, :2].T)
    if np.abs(latitude).max() >= 89:
        return None
    swapped = Frame(frame.latitude, frame.longitude)
    return np.column_stack([*swapped.to_map(longitude, latitude), stations_km[:, 2]])
