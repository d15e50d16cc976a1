"""Shots and quarry blasts, whose position, origin time or both are known."""

import numpy as np
import pandas as pd

from tomodask.arrays import Floats, Integers
from tomodask.catalog.kinds import EARTHQUAKE, PLACE, SHOT, kinds_of, require_known_parts
from tomodask.earth.coordinates import Frame
from tomodask.errors import InputError
from tomodask.observations.picks import ORIGIN_TIME, POSITION
from tomodask.settings.inversion import Location


def known_hypocentres(
    settings: Location,
    events: pd.DataFrame,
    frame: Frame,
    rows: Integers,
    reference_times: np.ndarray,
) -> Floats:
    """The known parts of the hypocentres in these rows of `events`, as (rows, 4).

    The events' kinds and the settings say what is known. What is to be solved for is NaN. Origin
    times count from `reference_times`.
    """
    for key, columns in (("known_position", PLACE), ("known_time", ["time"])):
        ids = set(getattr(settings, key))
        if ids and (missing := ids - set(events.dropna(subset=columns)["event_id"])):
            raise InputError(
                f"location.{key} names the event {min(missing)!r}, but no event of that id is "
                f"given with its {', '.join(columns)}"
            )
    events = events.iloc[rows]
    require_known_parts(events)
    kinds = kinds_of(events, settings)
    origin_s = (events["time"].to_numpy() - reference_times) / np.timedelta64(1, "s")
    places_km = frame.to_map(events["longitude"], events["latitude"])
    known = np.column_stack([*places_km, events["depth_km"], origin_s])
    known[kinds == EARTHQUAKE, POSITION] = np.nan
    known[(kinds != SHOT) & ~events["event_id"].isin(settings.known_time), ORIGIN_TIME] = np.nan
    return known
