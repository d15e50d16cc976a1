"""What the assessments cost, and whether their claims hold."""

import json
from pathlib import Path

import pandas as pd

import tomodask
from benchmarks import earths, reference, runs
from benchmarks.coverage import ellipsoid_coverage, recovery_by_mask, velocity_coverage
from benchmarks.measure import command, header, row

NAMES = ("checkerboard", "spike", "odd-even", "resolution", "tradeoff", "uncertainty", "start")


def cost() -> None:
    runs.compile_kernels()
    run, total_s = runs.invert("izmir-checker"), 0.0
    header("izmir-checker", "CPU s", "inversions")
    row("invert", f"{run.cost.cpu_s:.0f}", 1)
    for name in NAMES:
        total_s += (cpu_s := command("assess", name, run.folder).cpu_s)
        row(name, f"{cpu_s:.0f}", f"{cpu_s / run.cost.cpu_s:.1f}")
    row("all", f"{total_s:.0f}", f"{total_s / run.cost.cpu_s:.1f}")


def claims(name: str, folder: Path, velocities: pd.DataFrame, events: pd.DataFrame) -> None:
    run, cells = tomodask.open_run(folder), []
    for errors in (run, tomodask.assess("uncertainty", folder)):
        shares = velocity_coverage(run.model, errors.model, velocities).values()
        cells.append(
            ", ".join(f"{v:.0%}" for v in (*shares, ellipsoid_coverage(errors.events, events)))
        )
    row(
        name,
        *cells,
        *(
            "{correlation:.2f}, {amplitude:.2f} ({points:,})".format(**side)
            for side in recovery_by_mask(run.model, run.model, velocities).values()
        ),
    )


def truths() -> None:
    sides = (f"{side} the mask: correlation, amplitude (points)" for side in ("inside", "outside"))
    header("Earth", "the run's own bars hold", "those of `assess uncertainty`", *sides)
    for name in ("izmir-checker", "marmara-random"):
        truth = reference.DATA / name / "truth"
        events = pd.read_csv(truth / "events.csv", dtype={"event_id": str})
        claims(name, runs.invert(name).folder, pd.read_csv(truth / "velocity.csv"), events)
    for name in ("fractal", "bodies"):
        study = earths.study_of(name, earths.RECIPE)
        result = tomodask.invert(catalog=study.catalog, out=runs.SCRATCH / name)
        claims(name, result.folder, earths.true_velocities(study, result.model), study.true_events)


def halves() -> None:
    folder = runs.invert("toba").folder
    command("assess", "odd-even", folder)
    summary = json.loads((folder / "assess/odd-even/summary.json").read_bytes())
    header("odd against even", "Vp", "Vs")
    row("toba", *(f"{summary[f'correlation_{phase}']:.2f}" for phase in "ps"))


def unknowns() -> None:
    header("marmara-random", "Vp correlation", "Vs", "Vp/Vs")
    for mode in ("vp-vs", "vp-vpvs"):
        run = runs.invert("marmara-random", f"--set=inversion.unknowns={mode}")
        scores = reference.score_against_truth(run.folder, "marmara-random")
        row(mode, *(scores[name]["correlation"] for name in ("vp", "vs", "vpvs")))


def main() -> None:
    cost()
    truths()
    halves()
    unknowns()
