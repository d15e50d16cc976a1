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


def calaveras() -> dict[str, object]:
    folder = DATA / "calaveras"
    files = {"events": "event.sel", "stations": "station.dat", "model": "model1d.csv"}
    given = {role: folder / name for role, name in files.items()}
    return given | {"dt": [folder / "dt.cc", folder / "dt.ct"]}


def score_against_hypodd(run: Path) -> tuple[float, float]:
    """The share of its events relocated, and their median distance in m, less the mean shift."""
    ours, theirs = (np.loadtxt(folder / "hypoDD.reloc") for folder in (run, DATA / "calaveras"))
    _, here, there = np.intersect1d(ours[:, 0], theirs[:, 0], return_indices=True)
    metres = 111_000, 111_300 * np.cos(np.radians(theirs[0, 1])), 1000
    apart_m = (ours[here, 1:4] - theirs[there, 1:4]) * metres
    return len(here) / len(theirs), np.median(np.linalg.norm(apart_m - apart_m.mean(0), axis=1))
