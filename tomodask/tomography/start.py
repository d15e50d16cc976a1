"""A 3-D model to start from: an earlier run's, or any NetCDF file laid out like model.nc."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tomodask.arrays import Floats
from tomodask.catalog.matching import match_stations
from tomodask.earth.model3d import Model3D
from tomodask.output.model_reading import is_netcdf, model_from_dataset, read_dataset
from tomodask.output.result import open_run

_CORRECTIONS = ["correction_p_s", "correction_s_s"]


@dataclass(frozen=True, eq=False)
class Start:
    """Smoothing and damping act on the departure from this model and these corrections."""

    model: Model3D
    stations: pd.DataFrame | None = None  # a run's table, with its corrections

    def corrections_s(self, stations: pd.DataFrame) -> Floats:
        """By phase and row of `stations`; 0 where the earlier run did not have that station."""
        if self.stations is None:
            return np.zeros((2, len(stations)))
        rows = match_stations(stations.assign(time=stations["start"]), self.stations)
        return np.where(rows >= 0, self.stations[_CORRECTIONS].to_numpy().T[:, rows.clip(0)], 0.0)


def read_start(path: Path | None) -> Start | None:
    """The 3-D model at `path`, or None if it is a 1-D one."""
    if path is None:
        return None
    if path.is_dir() and (path / "model.nc").is_file():
        run = open_run(path)
        return Start(model_from_dataset(run.model, path, run.model1d), run.stations)
    return Start(model_from_dataset(read_dataset(path), path)) if is_netcdf(path) else None
