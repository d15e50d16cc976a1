"""Warnings of a network whose shape cannot tell where the earthquakes are."""

import numpy as np
import pandas as pd

from tomodask.catalog.kinds import is_earthquake
from tomodask.earth.coordinates import Frame

_LINE = 0.05  # the rms width of the stations over their rms length
_MANY_AMBIGUOUS = 0.1  # of the located earthquakes


def geometry_warnings(events: pd.DataFrame, stations: pd.DataFrame | None) -> list[str]:
    """Warn of stations on a line, and of many events that fit a second place."""
    warnings: list[str] = []
    earthquakes = events[events["depth_km"].notna() & is_earthquake(events)]
    if stations is not None and len(earthquakes) and _lie_on_a_line(stations):
        warnings.append(
            "the stations lie nearly on a line, so the picks give an event's distance from it, but "
            "hardly its side or its depth; this geometry needs stations off the line"
        )
    if "ambiguous" in earthquakes and earthquakes["ambiguous"].mean() > _MANY_AMBIGUOUS:
        warnings.append(
            f"{earthquakes['ambiguous'].sum():,} of {len(earthquakes):,} events fit a second place "
            "about as well (ambiguous in events.csv); the network's geometry, such as stations on "
            "a line or all to one side, cannot tell the two apart, and the errors span both"
        )
    return warnings


def _lie_on_a_line(stations: pd.DataFrame) -> bool:
    """Whether those with used picks do, each counted as often as it is picked."""
    picks = stations[["picks_p", "picks_s"]].sum(axis=1).to_numpy()
    if np.count_nonzero(picks) < 2:
        return False
    places = stations.loc[picks > 0, ["longitude", "latitude"]].to_numpy().T
    places_km = Frame.around(*places).to_map(*places)
    across, along = np.linalg.eigvalsh(np.cov(places_km, aweights=picks[picks > 0]))
    return bool(across < _LINE**2 * along)
