"""Real picks: errors that like paths share, the run's own error bars and mask, and their cost."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import tomodask
from benchmarks import reference, runs
from benchmarks.coverage import at_points, ellipsoid_coverage, velocity_coverage
from benchmarks.crust import rms
from benchmarks.measure import header, row

_SPOILED = [
    *(("izmir-checker", kind) for kind in ("paths", "strays", "clocks")),
    ("marmara-random", "paths"),
]


def spoiled(kind: str, seed: int, name: str, folder: Path) -> dict[str, Path]:
    """The input of a known-answer set with "paths", "clocks" or "strays" added."""
    tool = reference.SHARED / "tools" / "spoil.py"
    subprocess.run(
        [sys.executable, tool, kind, str(seed), reference.DATA / name, folder], check=True
    )
    return {role: folder / file for role, file in reference.FILES[name].items()}


def coverages(run: tomodask.Result, name: str, assessed: bool) -> dict[str, float]:
    """How often the run's own error bars hold, or those of `assess uncertainty`."""
    truth = reference.DATA / name / "truth"
    errors = tomodask.assess("uncertainty", run) if assessed else run
    events = pd.read_csv(truth / "events.csv", dtype={"event_id": str})
    shares = velocity_coverage(run.model, errors.model, pd.read_csv(truth / "velocity.csv"))
    return shares | {"hypocentres": ellipsoid_coverage(errors.events, events)}


def halves_in_time(whole: tomodask.Result, folder: Path) -> list[tomodask.Result]:
    """Kahramanmaras's earlier and later events, each inverted from scratch."""
    middle = f"{whole.events['time'].median():%Y-%m-%dT%H:%M:%S}"
    given = reference.inputs("kahramanmaras")
    return [
        tomodask.invert(out=folder / limit, settings={f"selection.{limit}": middle}, **given)
        for limit in ("end_time", "start_time")
    ]


def difference_in_mask_percent(model: xr.Dataset, halves: list[tomodask.Result]) -> float:
    """The rms difference of the halves' Vp, where `model` is resolved."""
    one, other = (half.model["vp"].interp_like(model["vp"]) for half in halves)
    return 100 * rms((one / other - 1).where(model["resolved"] > 0))


def share_of_events_in_mask(run: tomodask.Result) -> float:
    used = run.events[run.events["status"] == "used"]
    return float(np.mean(at_points(run.model["resolved"].astype(float), used) >= 0.5))


def excess_of_withheld_misfit(run: tomodask.Result) -> float:
    """How much worse the chosen smoothing predicts than the best that was tried."""
    tried = [solve["withheld_misfit"] for solve in run.summary["solves"]]
    smoothings, misfits = np.transpose(sorted(next(filter(None, reversed(tried)))))
    chosen = np.log(run.summary["chosen"]["inversion.smoothing"])
    return float(np.interp(chosen, np.log(smoothings), misfits) / misfits.min() - 1)


def cost() -> None:
    """What the checks add to `invert`: two stages, and dearer solves with path errors."""
    header("data", "CPU s", "without path errors", "checking stations", "appraisal")
    for name in ("izmir-checker", "kahramanmaras", "toba"):
        full = runs.invert(name, "--workers=1")
        plain = runs.invert(name, "--workers=1", "--set=inversion.path_errors=false")
        seconds = tomodask.open_run(full.folder).summary["seconds"]
        shares = (
            seconds[stage] / sum(seconds.values()) for stage in ("check-stations", "appraise")
        )
        row(
            name, f"{full.cost.cpu_s:.0f}", f"{plain.cost.cpu_s:.0f}", *(f"{s:.0%}" for s in shares)
        )


def main() -> None:
    runs.compile_kernels()
    cost()
    header("set", "with", "correlation", "its own bars hold", "those of `assess uncertainty`")
    for name, kind in _SPOILED:
        folder = runs.SCRATCH / f"{name}-{kind}"
        run = tomodask.invert(out=folder / "run", **spoiled(kind, 1, name, folder))
        scores = reference.score_against_truth(run.folder, name)
        shares = [coverages(run, name, assessed=False), {}]
        if (name, kind) == _SPOILED[0]:
            shares[1] = coverages(run, name, assessed=True)
        correlations = f"{scores['vp']['correlation']}, {scores['vs']['correlation']}"
        row(name, kind, correlations, *(", ".join(f"{v:.0%}" for v in s.values()) for s in shares))

    whole = tomodask.open_run(runs.default_run("kahramanmaras").folder)
    halves = halves_in_time(whole, runs.SCRATCH)
    ratio = whole.model["vpvs"].where(whole.model["resolved"] > 0)
    header("kahramanmaras", "halves", "events in the mask", "Vp/Vs", "withheld misfit")
    row(
        f"smoothing {whole.summary['chosen']['inversion.smoothing']}",
        f"{difference_in_mask_percent(whole.model, halves):.2f}%",
        f"{share_of_events_in_mask(whole):.0%}",
        f"{ratio.min():.2f} to {ratio.max():.2f}",
        f"{excess_of_withheld_misfit(whole):+.1%}",
    )
