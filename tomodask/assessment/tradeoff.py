"""Misfit against model variance, over smoothing and damping, on the run's last equations."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from tomodask.arrays import Floats
from tomodask.assessment.assessed_run import TITLES, AssessedRun
from tomodask.assessment.linear import add_up, from_fitted_reference, residuals_of
from tomodask.assessment.measures import rounded
from tomodask.assessment.result import AssessmentResult
from tomodask.assessment.whole_velocity import reference_change
from tomodask.storage.checkpoints import Arrays
from tomodask.tomography.bundles import latest_path_errors
from tomodask.tomography.cross_validation import FoldEquations, Folds
from tomodask.tomography.equations import Equations
from tomodask.tomography.run_store import REFERENCE, SLOWNESS
from tomodask.tomography.system.arrival_times import ArrivalTimes

_SMOOTHINGS = (1 / 8, 1 / 4, 1 / 2, 2, 4, 8)  # times the run's
_LENGTHS = (1 / 4, 1 / 16)


def tradeoff(assessed: AssessedRun) -> AssessmentResult:
    """The trade-off curves (L-curves) about the run's smoothing, with the withheld misfits."""
    options, chosen = assessed.options, assessed.chosen
    own, own_km = chosen["inversion.smoothing"], chosen["inversion.damping_length_km"]
    smoothings = _ladder(own, options.smoothings, _SMOOTHINGS)
    points: list[dict[str, Any]] = []
    models: list[Floats] = []
    for length_km in _ladder(own_km, options.damping_lengths_km, _LENGTHS):
        work = partial(_curve, assessed, smoothings, length_km)
        found = assessed.checkpointed(f"damping-{length_km:g}km", work)
        for smoothing, (data, withheld), (anomaly, whole), converged in zip(
            smoothings, found["misfits"], found["anomalies"], found["converged"], strict=True
        ):
            points.append(
                {
                    "smoothing": smoothing,
                    "damping_length_km": length_km,
                    "data_variance_s2": rounded(data),
                    "model_variance_percent2": _variance(assessed, _percent(assessed, anomaly)),
                    "withheld_misfit": round(float(withheld), 5),
                    "converged": bool(converged),
                }
            )
            if length_km == own_km:
                models.append(_percent(assessed, whole))
    model = xr.Dataset(
        {
            f"dv{wave}": assessed.variable(
                np.array(models)[:, index], "percent", f"{TITLES[wave]} anomaly", "smoothing"
            )
            for index, wave in assessed.waves.items()
        },
        {"smoothing": smoothings},
    )
    numbers = {
        "points": points,
        "chosen": next(
            p for p in points if (p["smoothing"], p["damping_length_km"]) == (own, own_km)
        ),
        "best": min(points, key=lambda point: point["withheld_misfit"]),
    }
    return AssessmentResult(model, numbers, _findings(numbers))


def _ladder(own: float, given: Sequence[float], factors: Sequence[float]) -> list[float]:
    """The run's own value, with the given ones or else with these multiples of it."""
    return sorted({own, *(given or (float(f"{f * (own or 1):.3g}") for f in factors))})


def _percent(assessed: AssessedRun, slowness: Floats) -> Floats:
    """A relative change of slowness, as one of velocity on model.nc's axes."""
    return 100 / (1 + assessed.on_output_grid(slowness).clip(-0.9)) - 100


def _variance(assessed: AssessedRun, percent: Floats) -> float | None:
    """The mean square anomaly where rays pass, over both waves.

    The 1-D model's change is left out, since neither smoothing nor damping acts on it.
    """
    return rounded(np.sum(percent[assessed.sampled] ** 2) / max(assessed.sampled.sum(), 1))


def _curve(assessed: AssessedRun, smoothings: Sequence[float], length_km: float) -> Arrays:
    """One trade-off curve, at one damping length.

    Each smoothing is solved without the picks that the run withheld to choose its own.
    """
    run = assessed.run
    settings = run.settings.changed({"inversion.damping_length_km": length_km})
    run, terms = replace(run, settings=settings), None
    if latest_path_errors(run.store):  # differential times would still hold the withheld picks
        terms = [term for term in run.terms if not term.own_blocks(assessed.last)]
    equations = Equations(run, assessed.last, terms)
    folds = Folds(equations)
    grids = folds.grids
    solutions = equations.solve(
        [
            folds.system(fold, smoothing, from_fitted_reference(equations, grid))
            for smoothing in smoothings
            for fold, grid in enumerate(grids)
        ]
    )
    of_picks = [
        [each for each in folds.data(fold) if isinstance(each.stored.term, ArrivalTimes)]
        for fold in range(folds.count)
    ]
    by_fold = [[s.values for s in solutions[fold :: folds.count]] for fold in range(folds.count)]
    by_block = list(zip(*of_picks, strict=True))
    [sums] = run.cluster.reduce(partial(_fit_of_block, by_fold), by_block, add_up)

    misfits, anomalies, converged = [], [], []
    for index, (squares, weights) in enumerate(sums):
        own = solutions[index * folds.count : (index + 1) * folds.count]
        misfits.append([squares / max(weights, 1e-30), folds.score(own).misfit])
        anomalies.append(_changes(assessed, equations, grids, [s.values for s in own]))
        converged.append(float(all(solution.converged for solution in own)))
    found = {"misfits": misfits, "anomalies": anomalies, "converged": converged}
    return {name: np.array(values) for name, values in found.items()}


def _changes(
    assessed: AssessedRun, equations: Equations, grids: Sequence[int], solutions: Sequence[Floats]
) -> Floats:
    """The anomaly and the whole relative change of slowness from the start, in these solutions."""
    nodes = [equations.grids[grid] for grid in grids]
    parts = [equations.layouts[grid].split(x) for grid, x in zip(grids, solutions, strict=True)]
    change = {
        block.name: block.from_unknowns([part[block.name] for part in parts], nodes)
        - block.departure(0)
        for block in equations.model_blocks
        if block.name in (SLOWNESS, REFERENCE)
    }
    whole = (1 + change[SLOWNESS]) * np.exp(reference_change(assessed, change)) - 1
    return np.array([change[SLOWNESS], whole])


def _fit_of_block(by_fold: list[list[Floats]], folds: Sequence[FoldEquations]) -> list[Floats]:
    """By smoothing, over the fitted picks: the weighted sum of squares, and that of the weights."""
    sums = np.zeros((len(by_fold[0]), 2))
    for fold, solutions in zip(folds, by_fold, strict=True):
        equations = fold.stored.read()
        block = equations.for_solver()
        weights = equations.weight * fold.is_fitted(block)
        for index, unknowns in enumerate(solutions):
            residuals = residuals_of(block, unknowns)[0][weights > 0]
            sums[index] += residuals @ residuals, weights @ weights
    return [sums]


def _findings(numbers: dict[str, Any]) -> list[str]:
    chosen, best = numbers["chosen"], numbers["best"]
    named = "smoothing {smoothing:g} and damping length {damping_length_km:g} km".format
    verdict = "predict withheld picks best of all that were tried"
    if chosen["withheld_misfit"] > best["withheld_misfit"] > 0:
        excess = chosen["withheld_misfit"] / best["withheld_misfit"] - 1
        verdict = f"predict withheld picks {excess:.1%} worse than the best tried, {named(**best)}"
    findings = [
        f"The run's {named(**chosen)} {verdict}.",
        "A gain of a percent or so lies within the error of this test, and does not justify a "
        "rougher model.",
    ]
    if unfinished := sum(not point["converged"] for point in numbers["points"]):
        findings.append(f"LSQR did not converge at {unfinished} points; their variance is too low.")
    return findings
