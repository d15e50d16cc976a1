"""The minimum 1-D model beside VELEST, and routine location's speed and fit."""

import time

import pandas as pd

import tomodask
from benchmarks import reference, runs
from benchmarks.commands import CALIBRATION_S, calibration_s
from benchmarks.measure import command, header, row
from tomodask.assessment.synthetic import Recipe, make_study

VELEST_CPU_S, VELEST_RESIDUAL_S = 105.0, 0.098
ITALY = {
    "picks": "picks.csv",
    "events": "events.csv",
    "stations": "italy.sta",
    "model": "italy.mod",
}


def minimum_model() -> None:
    files = [f"--{role}={reference.DATA / 'italy' / name}" for role, name in ITALY.items()]
    header("italy", "wall s", "CPU s", "mean absolute residual, s")
    costs = {}
    for starts in (2, 1, 100):  # the first compiles
        out = runs.SCRATCH / f"italy-{starts}"
        costs[starts] = cost = command(
            "model1d", *files, "--out", out, f"--set=model1d.ensemble={starts}"
        )
        mean_s = pd.read_csv(out / "picks.csv")["residual_s"].abs().mean(skipna=False)
        if starts != 2:
            row(
                f"whole command, {starts} starts",
                f"{cost.wall_s:.0f}",
                f"{cost.cpu_s:.1f}",
                f"{mean_s:.4f}",
            )
    row("each start", "", f"{(costs[100].cpu_s - costs[1].cpu_s) / 99:.1f}", "")
    row(
        "VELEST, one start",
        "",
        f"{VELEST_CPU_S * calibration_s() / CALIBRATION_S:.0f}",
        VELEST_RESIDUAL_S,
    )


def routine() -> None:
    catalog = make_study(Recipe(events=3000, stations_per_event=11)).catalog
    run = tomodask.demo(runs.SCRATCH / "demo")[0]  # the same stations and model, by their seed
    header(
        f"{len(catalog.picks) / 3000:.0f} synthetic picks an event",
        "events a CPU second",
        "one alone, ms",
    )
    for name, model in (("1-D", run.model1d), ("3-D", run.folder)):
        locator, times_s = tomodask.Locator(model, catalog.stations), []
        for picks in (catalog.picks[:20], catalog.picks, catalog.picks[:20]):
            started = time.process_time()
            locator.locate(picks)
            times_s.append(time.process_time() - started)
        row(name, f"{3000 / times_s[1]:,.0f}", f"{1e3 * times_s[2]:.0f}")


def withheld() -> None:
    catalog = tomodask.read_catalog(**reference.inputs("kahramanmaras"))
    is_withheld = catalog.picks["event_id"].isin(catalog.events["event_id"][::5])
    given = {"stations": catalog.stations, "model": catalog.model}
    run = tomodask.invert(picks=catalog.picks[~is_withheld], out=runs.SCRATCH / "most", **given)
    header("kahramanmaras's withheld fifth", "median absolute residual, s")
    for name, model in (("1-D", run.model1d), ("3-D", run.folder)):
        found = tomodask.Locator(model, catalog.stations).locate(catalog.picks[is_withheld])
        row(name, f"{found.picks['residual_s'].abs().median():.3f}")


def main() -> None:
    minimum_model()
    routine()
    withheld()
