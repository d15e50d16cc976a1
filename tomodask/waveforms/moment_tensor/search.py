"""The search at one depth, from correlations alone.

A trial mechanism gives each group of windows the shift at which it correlates best. The moment then
follows by least squares. All sums are kept by station, so resampling the stations costs little.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from tomodask.arrays import Floats, Integers
from tomodask.earth.tensors import as_elements, as_matrix, double_couple

_GRID_STEP_DEG = 10
_TURNS_DEG, _TURNS = (8.0, 3.0, 1.0, 0.3), 300  # the spread of each round of refinement
_MOST_LINEAR_STEPS = 10
_PAIRS = np.triu_indices(6)
_DEVIATORIC = np.vstack([np.eye(5), [-1, 0, 0, -1, 0]])


@dataclass(frozen=True, eq=False)
class Group:
    """Weighted sums over the windows that share a time shift."""

    station: int
    power: float  # of the records
    cross: Floats  # of the records with each element's synthetic, by shift
    gram: Floats  # of the elements' synthetics with each other, by shift

    def match(self, tensors: Floats) -> tuple[Integers, Floats, Floats]:
        """Each tensor's best shift, and there its product with the records and with itself."""
        cross = tensors @ self.cross.T
        gram = (self.gram * (2 - np.eye(6)))[:, *_PAIRS]
        power = (tensors[:, _PAIRS[0]] * tensors[:, _PAIRS[1]]) @ gram.T
        best = np.argmax(cross / np.sqrt(np.maximum(power, 1e-300)), axis=1)
        rows = np.arange(len(tensors))
        return best, cross[rows, best], power[rows, best]


def resamples(stations: int, count: int) -> Floats:
    """How often each station is drawn. The first row is the data as they are."""
    draws = np.random.default_rng(0).multinomial(stations, np.full(stations, 1 / stations), count)
    return np.vstack([np.ones(stations), draws])


def search(groups: list[Group], draws: Floats, source: str) -> tuple[Floats, Floats]:
    """For each row of `draws`, the best tensor in N m and the share of the power left unfitted."""
    trials, random = _Trials(groups, draws), np.random.default_rng(0)
    trials.add(_grid())
    for spread_deg in _TURNS_DEG:
        # Half about the best, and half about the resamples' best, which may lie far from it.
        rows = np.append(np.zeros(_TURNS, int), random.integers(len(draws), size=_TURNS))
        vectors = random.normal(0, spread_deg, (len(rows), 3))
        turns = Rotation.from_rotvec(vectors, degrees=True).as_matrix()
        trials.add(as_elements(turns @ as_matrix(trials.tensors[rows]) @ turns.swapaxes(1, 2)))
    if source != "double-couple":
        basis = _DEVIATORIC if source == "deviatoric" else np.eye(6)
        for _ in range(_MOST_LINEAR_STEPS):
            before = trials.misfits.copy()
            trials.add(_least_squares(groups, draws, trials.tensors, basis))
            if (before - trials.misfits).max() < 1e-6:
                break
    return trials.tensors, trials.misfits


class _Trials:
    """The best so far for each resample."""

    def __init__(self, groups: list[Group], draws: Floats) -> None:
        self._groups, self._draws = groups, draws[:, [group.station for group in groups]]
        self._power = self._draws @ [group.power for group in groups]
        self.tensors, self.misfits = np.zeros((len(draws), 6)), np.full(len(draws), np.inf)

    def add(self, tensors: Floats) -> None:
        matches = [group.match(tensors) for group in self._groups]
        cross, power = (self._draws @ [match[n] for match in matches] for n in (1, 2))
        sizes = np.maximum(cross, 0) / np.maximum(power, 1e-300)
        rows, best = np.arange(len(sizes)), np.argmax(sizes * cross, axis=1)
        misfits = 1 - sizes[rows, best] * cross[rows, best] / self._power
        is_better = misfits < self.misfits
        self.tensors[is_better] = (sizes[rows, best, None] * tensors[best])[is_better]
        self.misfits[is_better] = misfits[is_better]


@cache
def _grid() -> Floats:
    """Every double couple has one plane with a rake between -90 and 90 degrees."""
    step = _GRID_STEP_DEG
    angles = np.mgrid[0:360:step, step:91:step, -90:91:step]
    return double_couple(*angles).reshape(-1, 6)


def _least_squares(groups: list[Group], draws: Floats, tensors: Floats, basis: Floats) -> Floats:
    """Each resample's best tensor for the shifts that its present one has."""
    gram, cross = np.zeros((len(draws), 6, 6)), np.zeros((len(draws), 6))
    for group in groups:
        shifts, counts = group.match(tensors)[0], draws[:, group.station]
        gram += counts[:, None, None] * group.gram[shifts]
        cross += counts[:, None] * group.cross[shifts]
    inverse = np.linalg.pinv(basis.T @ gram @ basis, 1e-10, hermitian=True)
    return np.einsum("ij,njk,nk->ni", basis, inverse, cross @ basis)
