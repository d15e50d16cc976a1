"""A model to locate in or start from, with the station corrections that belong to it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tomodask.arrays import Floats
from tomodask.catalog.matching import match_stations
from tomodask.earth.model3d import Model3D

_CORRECTIONS = ["correction_p_s", "correction_s_s"]


@dataclass(frozen=True, eq=False)
class Start:
    model: Model3D
    stations: pd.DataFrame | None = None  # a run's table, with its corrections
    summary: dict[str, Any] = field(default_factory=dict)  # that run's
    coverage: xr.DataArray | None = None  # its rays' length, by depth, latitude and longitude

    @property
    def is_3d(self) -> bool:
        return bool(self.model.anomaly.any())

    def corrections_s(self, stations: pd.DataFrame) -> Floats:
        """By phase and row of `stations`; 0 where the earlier run did not have that station."""
        if self.stations is None:
            return np.zeros((2, len(stations)))
        rows = match_stations(stations.assign(time=stations["start"]), self.stations)
        return np.where(rows >= 0, self.stations[_CORRECTIONS].to_numpy().T[:, rows.clip(0)], 0.0)
