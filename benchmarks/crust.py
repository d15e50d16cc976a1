"""The real crust: how little the answer depends on its start, and how well the Moho is found."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import tomodask
from benchmarks import reference, runs
from benchmarks.commands import calibration_s
from benchmarks.measure import command, header, row
from benchmarks.reference import DATA

ANATOLIA = DATA / "anatolia-crust"
_AXES = {"longitude": "longitude", "latitude": "latitude", "depth_km": "depth"}


def anatolia(picks: str = "picks.csv", faster: float | None = 1.0) -> dict[str, Any]:
    """The input, with the agency's model times `faster`, or with none."""
    given: dict[str, Any] = {"picks": ANATOLIA / picks, "stations": ANATOLIA / "stations.csv"}
    if faster is not None:
        given["model"] = pd.read_csv(ANATOLIA / "model1d.csv") * [1, faster, faster]
    return given


def tasmania() -> dict[str, Any]:
    return {role: DATA / "tasmania" / f"{role}.csv" for role in ("picks", "stations", "events")}


def colima() -> dict[str, Any]:
    files = {"picks": "rays.dat", "stations": "stat_ft.dat", "model": "ref_start.dat"}
    given: dict[str, Any] = {role: DATA / "colima" / name for role, name in files.items()}
    return given | {"settings": {"data.topography": DATA / "colima/topo.grd.gz"}}


def kahramanmaras_without_model() -> dict[str, Any]:
    given = reference.inputs("kahramanmaras")
    return given | {"stations": tomodask.read_catalog(stations=given["stations"]).stations}


def sampled(field: xr.DataArray, points: pd.DataFrame) -> np.ndarray:
    places = {
        axis: xr.DataArray(points[name]) for name, axis in _AXES.items() if axis in field.dims
    }
    return field.interp(places).to_numpy()


def rms(values: Any) -> float:
    return float(np.sqrt(np.nanmean(np.square(values))))


def moho_errors_km(run: tomodask.Result, points: Path) -> np.ndarray:
    """The run's Moho less the depths in a table's third column, where the model reaches."""
    table = pd.read_csv(points)
    errors_km = sampled(run.model["moho_depth"], table) - table.iloc[:, 2].to_numpy()
    return errors_km[np.isfinite(errors_km)]


def vp_difference_percent(one: tomodask.Result, other: tomodask.Result) -> float:
    """The rms difference of Vp in the quarter of the sampled volume where rays are densest."""
    coverage = one.model["dws_p"].to_numpy()
    is_dense = coverage > np.quantile(coverage[coverage > 0], 0.75)
    ratio = other.model["vp"].interp_like(one.model["vp"]) / one.model["vp"]
    return 100 * rms(ratio.to_numpy()[is_dense] - 1)


def late_share_found(run: tomodask.Result) -> float:
    """The share of picks-unnamed.csv's late arrivals that have their true branch."""
    truth = pd.read_csv(ANATOLIA / "truth/phases.csv")
    return float((run.picks["branch"] == truth["true_phase"])[truth["late"]].mean())


def used_share(run: tomodask.Result) -> float:
    return run.summary["picks"]["used"] / run.summary["picks"]["read"]


def known_answer() -> None:
    runs.compile_kernels()
    files = [f"--{role}={ANATOLIA / role}.csv" for role in ("picks", "stations")]
    folder = runs.SCRATCH / "agency"
    cost = command("invert", *files, f"--model={ANATOLIA / 'model1d.csv'}", "--out", folder)
    print(
        f"{cost.cpu_s:.0f} CPU s and {cost.peak_gb:.2f} GB; the loop takes {calibration_s():.1f} s."
    )
    first = tomodask.open_run(folder)
    others = {
        "8% faster": anatolia(faster=1.08),
        "no model": anatolia(faster=None),
        "unnamed picks": anatolia("picks-unnamed.csv"),
        "held": anatolia() | {"settings": {"inversion.reference": "given"}},
    }
    header(
        "anatolia-crust",
        "correlation",
        "rms error, %",
        "hypocentres, km",
        "Moho, km",
        "used",
        "from the first, %",
    )
    for name in ("its own model", *others):
        run = tomodask.invert(out=runs.SCRATCH / name, **others[name]) if name in others else first
        scores = reference.score_against_truth(run.folder, ANATOLIA.name)
        row(
            name,
            *(
                f"{scores['vp'][k]}, {scores['vs'][k]}"
                for k in ("correlation", "rms_error_percent")
            ),
            scores["events"]["median_error_km"],
            f"{rms(moho_errors_km(run, ANATOLIA / 'truth/moho.csv')):.2f}",
            f"{used_share(run):.1%}",
            f"{vp_difference_percent(first, run):.2f}",
        )
    unnamed = tomodask.open_run(runs.SCRATCH / "unnamed picks")
    print(f"\n{late_share_found(unnamed):.1%} of the unnamed late arrivals get their true branch.")


def real_data() -> None:
    header("data", "result")
    one = tomodask.open_run(runs.default_run("kahramanmaras").folder)
    other = tomodask.invert(out=runs.SCRATCH / "bare", **kahramanmaras_without_model())
    apart_km = (one.events["depth_km"] - other.events["depth_km"]).abs().median()
    row("kahramanmaras", f"{vp_difference_percent(one, other):.2f}% and {apart_km:.2f} km apart")

    run = tomodask.invert(out=runs.SCRATCH / "tasmania", **tasmania())
    row("tasmania", f"{used_share(run):.1%} used, {run.summary['iterations'][-1]['rms_p']:.3f} s")

    folder = DATA / "alborz"
    given = {"picks": sorted(folder.glob("*.pha.gz")), "stations": folder / "stations.csv"}
    run = tomodask.invert(out=runs.SCRATCH / "alborz", **given)
    errors_km = moho_errors_km(run, folder / "moho-points.csv")
    row(
        "alborz",
        f"{rms(errors_km):.1f} km rms, {errors_km.mean():+.1f} km mean, {len(errors_km)} points",
    )


def main() -> None:
    known_answer()
    real_data()
