"""The reference data sets, and how results on them are scored."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATA = SHARED / "data"

_SYNTHETIC = {"picks": "picks.csv", "stations": "stations.csv", "model": "model1d.csv"}
FILES = {
    "izmir-checker": _SYNTHETIC,
    "marmara-random": _SYNTHETIC,
    "toba": {"picks": "rays.dat", "stations": "stat_ft.dat", "model": "ref_start.dat"},
    "kahramanmaras": {"picks": "hyp.out", "stations": "STATION0.HYP"},
    "koeri": {"picks": "2023_12_04_fazcalismasi.txt", "stations": "station_data.txt"},
    "tibet": {"picks": "absolute.dat", "events": "eventa.dat", "stations": "stanew.dat"},
}


def inputs(name: str, **changes: str | None) -> dict[str, Path]:
    return {role: DATA / name / file for role, file in (FILES[name] | changes).items() if file}


def score_against_truth(run: Path, name: str) -> dict[str, dict[str, float]]:
    command = [sys.executable, SHARED / "tools" / "score.py", run, DATA / name]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def score_against_lotos(run: Path) -> dict[str, float]:
    """Toba: residuals on the picks that LOTOS kept, and correlation with its anomalies."""
    keys = ["event_id", "station", "phase"]
    ours = pd.read_csv(run / "picks.csv").drop_duplicates(keys)
    both = pd.read_csv(DATA / "toba/lotos_picks.csv").merge(
        ours, "left", keys, suffixes=("_lotos", "")
    )
    points = pd.read_csv(DATA / "toba/lotos_model.csv").rename(columns={"depth_km": "depth"})
    places = {axis: xr.DataArray(points[axis]) for axis in ("depth", "latitude", "longitude")}
    model = xr.load_dataset(run / "model.nc").interp(places).fillna(0)
    scores = {}
    for phase, picks in both.groupby(both["phase"].str.lower()):
        scores[f"median_{phase}"] = picks["residual_s"].abs().fillna(np.inf).median()
        scores[f"lotos_median_{phase}"] = picks["residual_s_lotos"].abs().median()
        scores[f"correlation_{phase}"] = np.corrcoef(
            model[f"dv{phase}"], points[f"dv{phase}_percent"]
        )[0, 1]
    return scores
