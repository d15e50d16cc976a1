"""Cross-validation: how well a solution predicts picks that it has not seen.

It chooses the smoothing, and tells the service whether a new version is worse than the last. An
event is relocated, to first order, before its withheld residuals count.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from tomodask.arrays import Flags, Floats, Integers
from tomodask.observations import robust
from tomodask.results.rounding import rounded
from tomodask.solver.row_block import RowBlock
from tomodask.solver.systems import Solution, System
from tomodask.solver.withheld_rows import without_rows
from tomodask.tomography import bundles
from tomodask.tomography.equations import Equations
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import RunStore
from tomodask.tomography.system.arrival_times import ArrivalTimes
from tomodask.tomography.system.data import StoredEquations

WITHHOLD_ONE_IN = 5  # each fold withholds a different fifth
SMOOTHING_RANGE = (0.25, 2000.0)
_RATIO = 2.0  # from one smoothing that is tried to the next
_LEAST_MARGIN, _MOST_MARGIN = 0.004, 0.03  # of the least misfit; within it the smoothest wins
# For a block with a smoothing of its own, which only a part of the picks depend on.
_OWN_RANGE, _OWN_MARGIN = (0.5, 20.0), 0.001
_STANDARD_ERRORS = 2.0  # by which a rougher model must predict better, to be believed
_RECHOOSING_GAIN = 0.1  # of the mean absolute residual


def has_gained_much(store: RunStore, iteration: int) -> bool:
    """Whether an iteration changed the fit so much that what was chosen from it is out of date."""
    return store.gain(iteration) > _RECHOOSING_GAIN


class Score(NamedTuple):
    """The mean robust misfit of the withheld picks, in units of their noise's variance."""

    misfit: float
    bundles: Floats = np.zeros(0)  # each one's weighted departure from it; none for single events

    def error_beside(self, other: "Score") -> float:
        """The standard error of the difference of two scores on the same withheld bundles."""
        return float(np.linalg.norm(self.bundles - other.bundles))


@dataclass(frozen=True, eq=False)
class FoldEquations:
    """One partition's equations, less any withheld events, and less the bundles of any `fold`."""

    stored: StoredEquations
    fold: int | None

    def __call__(self) -> RowBlock:
        block = self.stored()
        return block if self.fold is None else without_rows(block, self._is_of_fold())

    def is_fitted(self, whole: RowBlock) -> Flags:
        """Which rows of the stored block are not withheld."""
        is_fitted = np.ones(len(whole.data), bool) if self.fold is None else ~self._is_of_fold()
        for start, stop in whole.withheld:
            is_fitted[start:stop] = False
        return is_fitted

    def _is_of_fold(self) -> Flags:
        stored = self.stored
        label = bundles.read_labels(stored.term.store, stored.iteration, stored.partition.picks)
        return label % WITHHOLD_ONE_IN == self.fold


class Folds:
    """The parts of the picks that are withheld in turn. With many picks, fewer tell as much.

    A fold withholds a fifth of the events or, where like paths share errors, of their bundles.
    """

    def __init__(self, equations: Equations) -> None:
        self._equations, store = equations, equations.run.store
        picks = store.location_record()["used_picks"]
        self.count = 1 if picks > 50_000 else 2 if picks > 8_000 else 4
        self.grids = [fold % len(equations.grids) for fold in range(self.count)]
        self._by_bundles = bundles.path_errors_in(store, equations.iteration) is not None

    def data(self, fold: int) -> list[FoldEquations]:
        """Every partition's equations, without a fold's picks. Each fold has another grid."""
        return [
            FoldEquations(
                each, fold if self._by_bundles and isinstance(each.term, ArrivalTimes) else None
            )
            for each in self._equations.data(self.grids[fold], self._withheld_events(fold))
        ]

    def system(
        self,
        fold: int,
        smoothing: float,
        start: Floats | None = None,
        own_smoothing: Mapping[str, float] | None = None,
    ) -> System:
        """The system without a fold's picks, which it only predicts."""
        events, data = self._withheld_events(fold), self.data(fold)
        return self._equations.system(
            self.grids[fold], smoothing, start, events, data, own_smoothing
        )

    def _withheld_events(self, fold: int) -> Flags:
        events = np.arange(self._equations.run.store.event_count())
        return (events % WITHHOLD_ONE_IN == fold) & (not self._by_bundles)

    def score(self, solutions: Sequence[Solution]) -> Score:
        """How well the solutions of all the folds predict their withheld picks.

        Bundles are weighted as in the inversion, and their scatter gives the standard error.
        """
        residuals = np.concatenate([each.withheld_residuals for each in solutions])
        if not (self._by_bundles and len(residuals)):
            # The margin is then a share of this mean, which strays would inflate.
            misfits = robust.misfit(np.minimum(np.abs(residuals), robust.STRAY_SIGMAS))
            return Score(float(misfits.sum() / max(len(misfits), 1)))
        misfits = robust.misfit(residuals)
        bundle, weight = self._withheld_picks
        mean = np.sum(weight * misfits) / weight.sum()
        return Score(float(mean), np.bincount(bundle, weight * (misfits - mean)) / weight.sum())

    @cached_property
    def _withheld_picks(self) -> tuple[Integers, Floats]:
        """The bundle of each pick that is predicted, and its weight in the misfit, fold by fold."""
        term, iteration = self._equations.run.arrival_times, self._equations.iteration
        weights = [term.rows(iteration, block).residual_weight for block in term.partitions()]
        label = bundles.read_labels(term.store, iteration)
        fold = np.where(np.concatenate(weights) > 0, label % WITHHOLD_ONE_IN, -1)
        picks = np.concatenate([np.flatnonzero(fold == each) for each in range(self.count)])
        weight = np.asarray(bundles.read_weights(term.store, iteration))
        return pd.factorize(label[picks])[0], weight[picks] ** 2


class CrossValidation:
    """Chooses the smoothest models that predict withheld picks about as well as the best."""

    def __init__(self, equations: Equations) -> None:
        self._equations, self._folds = equations, Folds(equations)
        self._solved: dict[tuple[float, ...], list[Floats]] = {}  # by all the smoothings

    def choose(self, guess: float) -> tuple[float, dict[float, float]]:
        """The smoothing of the velocities, and the misfit of each that was tried."""
        return best_smoothing(lambda values: self._scores([(v, {}) for v in values]), guess)

    def choose_own(self, name: str, smoothing: float) -> float:
        """The smoothing of a block that has its own, beside that of the velocities."""

        def scores_of(values: Sequence[float]) -> list[Score]:
            return self._scores([(smoothing, {name: value}) for value in values])

        guess = self._equations.own_smoothing[name]
        return best_smoothing(scores_of, guess, _OWN_RANGE, _OWN_MARGIN)[0]

    def _scores(self, trials: Sequence[tuple[float, dict[str, float]]]) -> list[Score]:
        equations, folds, systems = self._equations, self._folds, []
        keys = [(value, *(equations.own_smoothing | own).values()) for value, own in trials]
        for key, (smoothing, own) in zip(keys, trials, strict=True):
            # LSQR starts from the nearest trial. The last model has seen the withheld picks.
            distances = {other: math.dist(np.log1p(other), np.log1p(key)) for other in self._solved}
            nearest = min(distances, key=distances.__getitem__, default=None)
            for fold in range(folds.count):
                start = self._solved[nearest][fold] if nearest else None
                systems.append(folds.system(fold, smoothing, start, own))
        solutions, scores = equations.solve(systems), []
        for index, key in enumerate(keys):
            of_trial = solutions[index * folds.count : (index + 1) * folds.count]
            self._solved[key] = [solution.values for solution in of_trial]
            scores.append(folds.score(of_trial))
        return scores


def best_smoothing(
    scores_of: Callable[[Sequence[float]], Sequence[Score]],
    guess: float,
    limits: tuple[float, float] = SMOOTHING_RANGE,
    least_margin: float = _LEAST_MARGIN,
) -> tuple[float, dict[float, float]]:
    """Search a ladder of smoothings for the least misfit. Return the choice, and all the trials.

    The choice is the smoothest model that predicts within two standard errors of the best (after
    Breiman and others, 1984), or within `least_margin` of its misfit if that is more.
    The ladder grows from the guess until it holds the best between two others, and the choice.
    """
    ladder = [guess * _RATIO, guess]
    scores = list(scores_of(ladder))
    while True:
        misfits = [score.misfit for score in scores]
        best = int(np.argmin(misfits))
        errors = np.array([score.error_beside(scores[best]) for score in scores])
        margins = np.minimum(_STANDARD_ERRORS * errors, _MOST_MARGIN * misfits[best])
        excess = np.array(misfits) - misfits[best] - margins
        if excess[0] <= 0 and ladder[0] * _RATIO <= limits[1]:
            ladder.insert(0, ladder[0] * _RATIO)
            scores[:0] = scores_of(ladder[:1])
        elif best == len(ladder) - 1 and ladder[-1] / _RATIO >= limits[0]:
            ladder.append(ladder[-1] / _RATIO)
            scores.extend(scores_of(ladder[-1:]))
        else:
            break
    steps = max(
        _steps_on_parabola(misfits, best, least_margin * misfits[best]),
        _steps_within(excess[best::-1]),
    )
    return float(f"{ladder[best] * _RATIO**steps:.3g}"), dict(zip(ladder, misfits, strict=True))


def _steps_on_parabola(misfits: Sequence[float], best: int, margin: float) -> float:
    """How far above the best rung the parabola through its neighbours has risen by `margin`."""
    if not 0 < best < len(misfits) - 1:
        return 0.0
    smoother, lowest, rougher = misfits[best - 1 : best + 2]
    if (curvature := smoother - 2 * lowest + rougher) <= 0:
        return 0.0
    return min(0.5 * (rougher - smoother) / curvature + math.sqrt(2 * margin / curvature), 1.5)


def _steps_within(excess: Floats) -> float:
    """How many rungs above the first, which is the best, the misfit begins to exceed its margin."""
    if len(within := np.flatnonzero(excess[1:] < 0)) == 0:
        return -math.inf
    last = int(within[-1]) + 1
    if last == len(excess) - 1:
        return last
    return last + float(excess[last] / (excess[last] - excess[last + 1]))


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
