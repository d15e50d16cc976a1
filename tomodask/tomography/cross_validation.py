"""Cross-validation: how well a solution predicts the picks of events that it has not seen.

It chooses the smoothing, and tells the service whether a new version is worse than the last. A
withheld event is relocated, to first order, before its residuals count.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from tomodask.arrays import Flags, Floats
from tomodask.observations import robust
from tomodask.results.rounding import rounded
from tomodask.solver.systems import Solution
from tomodask.tomography.equations import Equations
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import RunStore

WITHHOLD_ONE_IN = 5  # a fold withholds every fifth event, and each fold a different fifth
SMOOTHING_RANGE = (0.25, 2000.0)
_RATIO = 2.0  # from one smoothing that is tried to the next
# Of the least misfit. Within it the smoothest wins: neighbouring earthquakes share their picking
# errors, which a rough model predicts a little, so real data have a long flat minimum.
_INDIFFERENCE = 0.004
# The same for a block with a smoothing of its own, which only a part of the picks depend on.
_OWN_RANGE, _OWN_INDIFFERENCE = (0.5, 20.0), 0.001


def folds_of(store: RunStore) -> list[Flags]:
    """The events that each fold withholds. With many picks, fewer folds tell as much."""
    picks = store.location_record()["used_picks"]
    count = 1 if picks > 50_000 else 2 if picks > 8_000 else 4
    return [np.arange(store.event_count()) % WITHHOLD_ONE_IN == fold for fold in range(count)]


def withheld_misfit(solutions: Sequence[Solution]) -> float:
    """The mean robust misfit of the withheld picks, in units of their noise's variance."""
    residuals = np.concatenate([solution.withheld_residuals for solution in solutions])
    return float(robust.misfit(residuals).sum() / max(len(residuals), 1))


class CrossValidation:
    """Chooses smoothings that predict withheld events best. Each fold has another rotated grid."""

    def __init__(self, equations: Equations) -> None:
        self._equations, self._folds = equations, folds_of(equations.run.store)
        self._solved: dict[tuple[float, ...], list[Floats]] = {}  # by all the smoothings

    def choose(self, guess: float) -> tuple[float, dict[float, float]]:
        """The smoothing of the velocities, and the misfit of each that was tried."""
        return best_smoothing(lambda values: self._misfits([(v, {}) for v in values]), guess)

    def choose_own(self, name: str, smoothing: float) -> float:
        """The smoothing of a block that has its own, beside that of the velocities."""

        def misfits_of(values: Sequence[float]) -> list[float]:
            return self._misfits([(smoothing, {name: value}) for value in values])

        return best_smoothing(
            misfits_of, self._equations.own_smoothing[name], _OWN_RANGE, _OWN_INDIFFERENCE
        )[0]

    def _misfits(self, trials: Sequence[tuple[float, dict[str, float]]]) -> list[float]:
        equations, folds, systems = self._equations, self._folds, []
        keys = [(value, *(equations.own_smoothing | own).values()) for value, own in trials]
        for key, (smoothing, own) in zip(keys, trials, strict=True):
            # LSQR starts from the nearest trial. The last model has seen the withheld picks.
            distances = {other: math.dist(np.log1p(other), np.log1p(key)) for other in self._solved}
            nearest = min(distances, key=distances.__getitem__, default=None)
            for fold, withheld in enumerate(folds):
                grid = fold % len(equations.grids)
                start = self._solved[nearest][fold] if nearest else None
                systems.append(equations.system(grid, smoothing, start, withheld, None, own))
        solutions, misfits = equations.solve(systems), []
        for index, key in enumerate(keys):
            of_trial = solutions[index * len(folds) : (index + 1) * len(folds)]
            self._solved[key] = [solution.values for solution in of_trial]
            misfits.append(withheld_misfit(of_trial))
        return misfits


def best_smoothing(
    misfits_of: Callable[[Sequence[float]], Sequence[float]],
    guess: float,
    limits: tuple[float, float] = SMOOTHING_RANGE,
    indifference: float = _INDIFFERENCE,
) -> tuple[float, dict[float, float]]:
    """Search a ladder of smoothings for the least misfit. Return the choice, and all the trials.

    The ladder grows from the guess until its best lies between two others. The choice is the
    smoothest point of the parabola through those three that is within 0.4% of its minimum.
    """
    ladder = [guess * _RATIO, guess]
    misfits = list(misfits_of(ladder))
    while True:
        best = int(np.argmin(misfits))
        if best == 0 and ladder[0] * _RATIO <= limits[1]:
            ladder.insert(0, ladder[0] * _RATIO)
            misfits[:0] = misfits_of(ladder[:1])
        elif best == len(ladder) - 1 and ladder[-1] / _RATIO >= limits[0]:
            ladder.append(ladder[-1] / _RATIO)
            misfits.extend(misfits_of(ladder[-1:]))
        else:
            break
    chosen = ladder[best]
    if 0 < best < len(ladder) - 1:
        smoother, lowest, rougher = misfits[best - 1 : best + 2]
        curvature = smoother - 2 * lowest + rougher
        if curvature > 0:
            to_minimum = 0.5 * (rougher - smoother) / curvature
            beyond = math.sqrt(2 * indifference * lowest / curvature)
            chosen *= math.pow(_RATIO, min(to_minimum + beyond, 1.5))
    return float(f"{chosen:.3g}"), dict(zip(ladder, misfits, strict=True))


def withheld_residuals(run: Run) -> pd.DataFrame:
    """Solve a finished run's first grid without a fifth of the events, and predict their picks.

    Their ids choose them, so that two versions of a catalog withhold the same ones. The columns
    are event_id, network, station, phase and residual_s.
    """
    store, last, term = run.store, run.store.last_iteration(), run.arrival_times
    picks = store.table("picks")[["event_id", "network", "station", "phase"]]
    if last == 0:
        return picks[:0].assign(residual_s=0.0)
    ids = store.located_events()["event_id"]
    withheld = pd.util.hash_pandas_object(ids, index=False).to_numpy() % WITHHOLD_ONE_IN == 0
    equations = Equations(run, last, [term])
    smoothing = store.solve_record(last)["smoothing"]
    [solution] = equations.solve([equations.system(0, smoothing, withheld=withheld)])

    rows = [term.rows(last, block) for block in term.partitions()]
    is_weighted = np.concatenate([each.residual_weight for each in rows]) > 0
    is_predicted = withheld[store.observations().event] & is_weighted
    inverse_sigma = np.concatenate([each.inverse_sigma for each in rows])[is_predicted]
    residual_s = -solution.withheld_residuals / inverse_sigma
    table = picks.iloc[store.prepared.read("pick_rows")[is_predicted]]
    return table.assign(residual_s=rounded(residual_s, 4)).reset_index(drop=True)
