"""How much structure the Earth has at each scale, and how much noise, as the picks tell.

The Earth is taken as a 1-D model, and a sum of random fields of several lengths in the velocities
and on the Moho. Their variances are found as variance components are (Rao's MINQUE): the residuals
of the regularised fit are projected back and filtered to each length, and the variances are those
for which simulated data leave the same power.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import nnls

from tomodask.arrays import Floats
from tomodask.assessment.fields import BandField, RandomField, map_sampling_matrix, sampling_matrix
from tomodask.assessment.linear import LinearisedRun
from tomodask.assessment.simulation import Realisation, Simulation
from tomodask.earth.model3d import RegularGrid
from tomodask.earth.phases import WAVES
from tomodask.solver.systems import System
from tomodask.storage.checkpoints import Arrays
from tomodask.tomography.run_store import MOHO, REFERENCE, SLOWNESS
from tomodask.tomography.system.reference import Reference

_LENGTHS = (1, 2, 4, 8, 16)  # in node spacings
_TRIAL_ANOMALY = 0.03  # any size would do, since all is linear
_TRIAL_RELIEF_KM = 1.0
# The Moho's starting level was fitted to these picks, so they cannot show how far off it is.
MOHO_LEVEL_ERROR = 0.05  # of its depth
_DRAWS, _NOISE_DRAWS = 2, 4
_REFITS = 200


@dataclass(frozen=True)
class Component:
    """One source of variance in the data.

    Its kind is "P", "S" or "PS" for a random field of one length in those waves' slowness, "noise"
    for the data's own errors, or else the name of another block of unknowns. The Moho's has a
    component for each length.
    """

    kind: str
    length_km: float = 0.0

    @property
    def waves(self) -> list[int]:
        """The waves in whose slowness it is a random field."""
        is_field = self.kind in ("P", "S", "PS")
        return [index for index, wave in enumerate(WAVES) if is_field and wave in self.kind]


NOISE = Component("noise")
_MOHO_LEVEL = Component("moho level")


class RandomEarths:
    """Draws random Earths for a run, and finds how large their components must be."""

    def __init__(self, linear: LinearisedRun) -> None:
        self.linear, self._assessed = linear, linear.assessed
        grid, measured = self._assessed.grid, self._assessed.waves.values()
        lengths_km = [round(count * self._assessed.spacing_km, 6) for count in _LENGTHS]
        self._fields = _bands(grid, lengths_km)
        self._sampling = [sampling_matrix(nodes, grid) for nodes in linear.grids]
        plane = replace(grid, depth_km=np.zeros(1))
        self._reliefs = _bands(plane, lengths_km) if self._assessed.solves_moho else {}
        self._map_sampling = [map_sampling_matrix(nodes, plane) for nodes in linear.grids]
        self._profiles = {
            block.name: _profile_root(block, self._assessed.centre_km[2])
            for block in linear.equations.model_blocks
            if isinstance(block, Reference)
        }
        self._expected = {
            block.name: expected
            for block in linear.equations.model_blocks
            if (expected := block.expected_departure()) is not None
        }
        kinds = ["P", "S", "PS"] if len(measured) == 2 else [wave.upper() for wave in measured]
        self.components = [
            NOISE,
            *map(Component, [*self._expected, *self._profiles]),
            *(Component(MOHO, length_km) for length_km in self._reliefs),
            *(Component(kind, length_km) for length_km in lengths_km for kind in kinds),
        ]
        # A 3-D start may come from these same picks, and would hide how rough the Earth is.
        own = [linear.from_1d(index) for index in range(len(linear.grids))]
        fitted = self._assessed.checkpointed(
            "fit", lambda: {f"grid-{i}": values for i, values in enumerate(linear.solve(own))}
        )
        self._own, self._fitted = own, list(fitted.values())

    def simulate(self, realisations: Iterable[Realisation]) -> Simulation:
        """The data of these Earths along the run's rays."""
        return Simulation(self.linear, realisations, self._fitted[0])

    def draw(self, variances: dict[Component, float], *purpose: object) -> Realisation:
        """A random Earth with these variances. The same `purpose` gives the same one."""
        random = self._assessed.random(*purpose)
        anomaly = np.zeros((len(WAVES), *self._assessed.grid.shape), np.float32)
        for component, variance in variances.items():
            if (waves := component.waves) and variance > 0:
                field = self._fields[component.length_km].draw(random)
                anomaly[waves] += np.float32(_TRIAL_ANOMALY * np.sqrt(variance)) * field
        change: dict[str, Floats] = {SLOWNESS: anomaly}
        for name, expected in self._expected.items():
            change[name] = expected * random.standard_normal(expected.shape)
            change[name] *= np.sqrt(variances.get(Component(name), 0.0))
        for name, root in self._profiles.items():
            if variance := variances.get(Component(name), 0.0):
                profile = variance**0.5 * root @ random.standard_normal(root.shape[1])
                change[name] = profile.reshape(len(WAVES), -1)
        reliefs_km = [
            _TRIAL_RELIEF_KM * variance**0.5 * field.draw(random)[..., 0]
            for length_km, field in self._reliefs.items()
            if (variance := variances.get(Component(MOHO, length_km), 0.0))
        ]
        if variance := variances.get(_MOHO_LEVEL, 0.0):
            reliefs_km.append(np.full(anomaly.shape[1:3], random.normal(0, variance**0.5)))
        if reliefs_km:
            change[MOHO] = np.sum(reliefs_km, axis=0)
        noise_scale = variances.get(NOISE, 0.0) ** 0.5
        return Realisation(change, noise_scale, self._assessed.seed("noise", *purpose))

    def calibrate(self) -> dict[Component, float]:
        """Each component's variance. A wave without picks gets the other's, independently."""
        grids = range(len(self._own))
        observed = self._assessed.checkpointed(
            "power", lambda: {"power": self._powers(grids, self._own, self._fitted).mean(axis=0)}
        )["power"]
        trials = [
            (component, draw)
            for component in self.components
            for draw in range(_NOISE_DRAWS if component == NOISE else _DRAWS)
        ]
        powers = np.concatenate(
            [
                self._assessed.checkpointed(
                    f"calibrate-{batch.start + 1}-{batch.stop}",
                    partial(self._try, [trials[index] for index in batch]),
                )["power"]
                for batch in self.linear.batches(len(trials))
            ]
        )
        of_trial = np.array([self.components.index(component) for component, _ in trials])
        response = np.array([powers[of_trial == i].mean(0) for i in range(len(self.components))]).T
        fitted = fit_variances(response, observed, self._assessed.random("refit"))
        variances = dict(zip(self.components, fitted.tolist(), strict=True))
        if len(self._assessed.waves) == 1:
            other = "S" if 0 in self._assessed.waves else "P"
            fields = [(c.length_km, value) for c, value in variances.items() if c.waves]
            variances |= {Component(other, length_km): value for length_km, value in fields}
        if self._profiles:  # one profile is too few values to tell a variance: the prior's holds
            variances[Component(REFERENCE)] = 1.0
        if self._reliefs and (moho := self._assessed.final_model.moho) is not None:
            variances[_MOHO_LEVEL] = (MOHO_LEVEL_ERROR * moho.level_km) ** 2
        return variances

    def _try(self, trials: Sequence[tuple[Component, int]]) -> Arrays:
        """The powers that Earths of one component each, of unit variance, leave."""
        grids = [draw % len(self._own) for _, draw in trials]
        simulation = self.simulate(self.draw({c: 1.0}, "trial", c, draw) for c, draw in trials)
        systems = [simulation.system(index, grid) for index, grid in enumerate(grids)]
        return {"power": self._powers(grids, systems, self.linear.solve(systems))}

    def _powers(
        self, grids: Sequence[int], systems: Sequence[System], solutions: Sequence[Floats]
    ) -> Floats:
        """r'Vr for each solution's residuals r, and each component's covariance V of the data."""
        rows, shape = [], self._assessed.grid.shape
        for grid, (squares, adjoint) in zip(
            grids, self.linear.misfits(systems, solutions), strict=True
        ):
            parts = self.linear.layouts[grid].split(adjoint)
            on_nodes = parts[SLOWNESS].reshape(len(WAVES), -1)
            spread = [self._sampling[grid].T @ row.astype(np.float32) for row in on_nodes]
            power = {NOISE: squares}
            for name, expected in self._expected.items():
                power[Component(name)] = np.sum((parts[name] * expected.ravel()) ** 2)
            for name, root in self._profiles.items():
                power[Component(name)] = np.sum((parts[name] @ root) ** 2)
            for length_km, field in self._reliefs.items():
                on_map = (self._map_sampling[grid].T @ parts[MOHO]).reshape(*shape[:2], 1)
                relief = _TRIAL_RELIEF_KM * field.filtered(on_map)
                power[Component(MOHO, length_km)] = np.sum(relief**2)
            for length_km, field in self._fields.items():
                p, s = (_TRIAL_ANOMALY * field.filtered(row.reshape(shape)) for row in spread)
                for kind, values in (("P", p), ("S", s), ("PS", p + s)):
                    power[Component(kind, length_km)] = np.sum(values**2, dtype=float)
            rows.append([power[component] for component in self.components])
        return np.array(rows)


def _bands(grid: RegularGrid, lengths_km: Sequence[float]) -> dict[float, RandomField]:
    """A random field for each length. The last holds all that is longer, too."""
    fields: dict[float, RandomField] = {km: BandField(grid, km) for km in lengths_km[:-1]}
    return fields | {lengths_km[-1]: RandomField(grid, lengths_km[-1])}


def _profile_root(block: Reference, middle_km: float) -> Floats:
    """A matrix that takes white noise to changes of the 1-D model, as its prior expects them.

    They are zero at the rays' middle depth. The level is all but free, so its size would not change
    the errors, and would only swamp the rest of the data.
    """
    prior, depth_km = block.prior_matrix(), block.knots.depth_km
    root = np.linalg.inv(np.linalg.cholesky(prior.T @ prior)).T.reshape(
        len(WAVES), len(depth_km), -1
    )
    return np.concatenate(root - root[:, [np.abs(depth_km - middle_km).argmin()]])


def fit_variances(response: Floats, observed: Floats, random: np.random.Generator) -> Floats:
    """Variances, none negative, for which `response` @ variances is the observed power.

    The mean is taken over the scatter that chance gives that power. Structure which the picks can
    neither show nor rule out thus keeps some variance, where one fit would often leave it none.
    """
    scale = 1 / np.sqrt(np.maximum(np.diag(response), 1e-30))
    scaled = response * scale[:, None] * scale
    # The powers' covariance is about twice the response.
    strength, axes = np.linalg.eigh(scaled + scaled.T)
    root = (axes * np.sqrt(np.maximum(strength, 0))) @ axes.T
    targets = observed * scale + random.standard_normal((_REFITS, len(scale))) @ root
    return scale * np.mean([nnls(scaled, target, maxiter=10_000)[0] for target in targets], axis=0)


def relief_km(variances: dict[Component, float]) -> list[float]:
    """The Moho's rms relief, by length."""
    return [_TRIAL_RELIEF_KM * value**0.5 for c, value in variances.items() if c.kind == MOHO]


def anomaly_percent(variances: dict[Component, float], wave: str) -> dict[float, float]:
    """A wave's rms anomaly by length."""
    totals: dict[float, float] = {}
    for component, variance in variances.items():
        if WAVES.index(wave.upper()) in component.waves:
            totals[component.length_km] = totals.get(component.length_km, 0.0) + variance
    return {length_km: 100 * _TRIAL_ANOMALY * total**0.5 for length_km, total in totals.items()}
