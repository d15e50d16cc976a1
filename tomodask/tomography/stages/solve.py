"""The stage that solves: LSQR on each rotated grid, and the grids' average as the next model."""

from tomodask.tomography.bundles import path_errors_in
from tomodask.tomography.cross_validation import CrossValidation, has_gained_much
from tomodask.tomography.equations import Equations
from tomodask.tomography.records import SolveRecord
from tomodask.tomography.run import Run

# The first solve of several is not worth choosing for: its residuals still hold the whole signal.
_FIRST_SMOOTHING = 6.0
_MIN_PICKS_TO_CHOOSE = 200


def solve(run: Run, iteration: int) -> SolveRecord:
    """Settle the smoothing, solve an iteration's equations, and store the new model."""
    smoothing = _smoothing_so_far(run, iteration)
    tried: dict[float, float] = {}
    steps_to_choose, equations = 0, Equations(run, iteration)
    if _is_time_to_choose(run, iteration):
        # Differential times would make each trial several times dearer, so the picks alone choose.
        of_picks = Equations(run, iteration, [run.arrival_times])
        validation = CrossValidation(of_picks)
        if run.settings.inversion.smoothing == "auto":
            smoothing, tried = validation.choose(smoothing)
        for block in equations.blocks:
            if block.smoothing_setting and run.settings.value_of(block.smoothing_setting) == "auto":
                equations.own_smoothing[block.name] = validation.choose_own(block.name, smoothing)
        steps_to_choose = of_picks.lsqr_steps

    starts = equations.unknowns_after(iteration - 1)
    solutions = equations.solve(
        [equations.system(grid, smoothing, start) for grid, start in enumerate(starts)]
    )
    departures = equations.departures([solution.values for solution in solutions])
    held = [block for block in run.blocks if block.name not in departures]
    values, at_bound = {block.name: block.values(0) for block in held}, 0
    for block in equations.blocks:
        values[block.name], count = block.updated(departures[block.name])
        at_bound += count
    run.store.write_model(iteration, values)
    return {
        "smoothing": smoothing,
        "own_smoothing": equations.own_smoothing,
        "path_errors": run.store.record(f"assemble-{iteration}").get("path_errors"),
        "withheld_misfit": [[value, round(misfit, 5)] for value, misfit in tried.items()],
        "lsqr_iterations": [solution.iterations for solution in solutions],
        "lsqr_steps": steps_to_choose + equations.lsqr_steps,
        "lsqr_converged": all(solution.converged for solution in solutions),
        "points_at_bound": at_bound,
    }


def _smoothing_so_far(run: Run, iteration: int) -> float:
    if run.settings.inversion.smoothing != "auto":
        return run.settings.inversion.smoothing
    return run.store.solve_record(iteration - 1)["smoothing"] if iteration > 1 else _FIRST_SMOOTHING


def _is_time_to_choose(run: Run, iteration: int) -> bool:
    """Whether smoothings are cross-validated in this iteration. An update keeps the earlier."""
    settings, picks = run.settings.inversion, run.store.location_record()["used_picks"]
    if run.previous is not None or picks < _MIN_PICKS_TO_CHOOSE:
        return False
    if iteration == 1:
        return settings.iterations == 1
    now, before = (path_errors_in(run.store, each) for each in (iteration, iteration - 1))
    is_other_test = (now is None) != (before is None)
    return iteration == 2 or is_other_test or has_gained_much(run.store, iteration - 1)
