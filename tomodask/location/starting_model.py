"""A model to locate in or start from, with the station corrections that belong to it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tomodask.arrays import Floats
from tomodask.catalog.matching import match_stations
from tomodask.earth.coordinates import distance_km
from tomodask.earth.model3d import Model3D
from tomodask.observations.arrangement import delays_s

_SAME_SITE_KM = 2.0  # further off, it is a namesake or has moved to other rock


@dataclass(frozen=True, eq=False)
class StartingModel:
    """A velocity model, and what is known of the run that made it, if one did."""

    model: Model3D
    stations: pd.DataFrame | None = None  # a run's table, with its corrections
    summary: dict[str, Any] = field(default_factory=dict)  # that run's
    coverage: xr.DataArray | None = None  # its rays' length, by depth, latitude and longitude

    @property
    def is_3d(self) -> bool:
        """Whether the model departs anywhere from its 1-D reference."""
        return self.model.is_3d

    def corrections_s(self, stations: pd.DataFrame) -> Floats:
        """The corrections of these stations, with shape (2, stations) for P and S.

        A station takes the earlier run's correction for the same code within 2 km: that of its own
        epoch if that had picks, and else of the latest that had. Any other station keeps the delay
        that its station file states.
        """
        corrections_s = delays_s(stations)
        if self.stations is None:
            return corrections_s
        known = self.stations.reset_index(drop=True)
        same_epoch = match_stations(stations.assign(time=stations["start"]), known)

        # Every pair of a station (`own`) and an earlier one of the same code (`row`).
        pairs = pd.merge(
            pd.DataFrame({"code": stations["station"].str.upper(), "own": range(len(stations))}),
            pd.DataFrame({"code": known["station"].str.upper(), "row": range(len(known))}),
        )
        own, row = pairs["own"].to_numpy(), pairs["row"].to_numpy()
        here = stations[["longitude", "latitude"]].to_numpy()[own]
        there = known[["longitude", "latitude"]].to_numpy()[row]
        is_near = distance_km(*here.T, *there.T) <= _SAME_SITE_KM

        # From the worst match to the best, which is a dated station's own epoch, or the latest.
        is_dated = stations[["start", "end"]].notna().any(axis=1).to_numpy()[own]
        is_matched = row == same_epoch[own]
        began = known["start"].to_numpy("M8[us]").view(np.int64)[row]
        order = np.lexsort((is_matched, began, is_matched & is_dated))
        for wave, name in enumerate("ps"):
            values_s = known[f"correction_{name}_s"].to_numpy(float)
            was_found = (values_s != 0) | np.asarray(known.get(f"picks_{name}", 0) > 0)
            usable = order[(is_near & was_found[row])[order]]
            corrections_s[wave, own[usable]] = values_s[row[usable]]  # the last one stands
        return corrections_s
