"""The quick appraisal in every run: each point's error, the size resolved there, and the mask.

The last iteration's equations are solved again for a few checkerboards, and for noise like the
run's own. The checkerboards tell what the model loses at each size, and the model how much
structure the Earth has at that size. The error is what noise adds, and what is lost of that.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import binary_closing
from scipy.optimize import nnls

from tomodask.arrays import Flags, Floats
from tomodask.assessment import hypocentres, measures, patterns
from tomodask.assessment.assessed_run import TITLES, AssessedRun
from tomodask.assessment.calibration import MOHO_LEVEL_ERROR
from tomodask.assessment.deviations import deviation_variables, with_ratio
from tomodask.assessment.linear import LinearisedRun
from tomodask.assessment.patterns import Pattern
from tomodask.assessment.simulation import Realisation, noise_like_residuals
from tomodask.assessment.whole_velocity import reference_change
from tomodask.settings.assess import Assess
from tomodask.solver.row_block import RowBlock
from tomodask.solver.systems import System
from tomodask.solver.worker_blocks import Loader
from tomodask.tomography.run_store import MOHO, SLOWNESS
from tomodask.tomography.system.data import StoredEquations

# In node spacings. The last serves only the errors: its cells are as thick as the rays are deep.
_SIZES = (*patterns.CELL_SIZES, 10)
_NOISE_DRAWS = 3
_TOLERANCE = 5e-4
# A Gaussian window whose width is this share of a checkerboard's cells halves its power.
HALF_POWER_WINDOW = 0.16
# Where the picks hardly see a size, the Earth's variance is this share of the next larger size's.
_FINER_SHARE, _HARDLY_SEEN = 0.25, 0.05
# In mean square, a synthetic Earth loses about this share of what checkerboards of its sizes do.
# They change sign along all three axes at once, which is the worst case for rays.
_LOSS_OF_AN_EARTH = 0.45


class Appraisal(NamedTuple):
    """The variables that model.nc gains, the table of events, and the entry of summary.json."""

    fields: xr.Dataset
    events: pd.DataFrame  # with the model's share in their errors
    numbers: dict[str, Any]


class _Response(NamedTuple):
    """A checkerboard, and what comes back of it without noise. Both are slowness anomalies."""

    pattern: Pattern
    true: Floats
    found: Floats


def appraise(assessed: AssessedRun) -> Appraisal:
    """Estimate the errors and the size resolved. It takes no setting, and no differential times."""
    run = assessed.run
    settings = run.settings.model_copy(update={"assess": Assess()})
    assessed = replace(assessed, run=replace(run, settings=settings))
    linear = LinearisedRun(assessed, [t for t in run.terms if not t.own_blocks(assessed.last)])
    responses, draws = _solve(linear, patterns.smooth_checkerboards(assessed, _SIZES))
    whole = [with_ratio(_whole_slowness(assessed, draw)) for draw in draws]
    noise = [with_ratio(draw[SLOWNESS]) for draw in draws]  # without the 1-D model's error

    variances = _earth_variances(assessed, responses, noise[0])
    squares = _mean_squares(assessed, whole) + _lost_squares(assessed, responses, variances)
    moho_squares = np.mean([draw[MOHO] ** 2 for draw in draws], 0) if assessed.solves_moho else None
    fields = deviation_variables(assessed, squares, moho_squares, moho_window=2.0)
    sizes_km = _smallest_sizes_km(assessed, responses[:-1], _mean_squares(assessed, noise))
    tested_km = [response.pattern.size_km for response in responses[:-1]]
    rule = (
        f"a point is resolved if a checkerboard with cells of {tested_km[-1]:g} km or less comes "
        f"back there, {measures.COMES_BACK_RULE}"
    )
    if assessed.solves_moho:
        rule += ", and if it lies over two standard deviations from the Moho"
        apart_km = assessed.output_places_km[2] - assessed.result.model["moho_depth"].to_numpy()
        sizes_km[:, np.abs(apart_km) <= 2 * fields["moho_depth_std"].to_numpy()] = np.nan
    numbers: dict[str, Any] = {"rule": rule, "sizes_km": tested_km}
    for index, wave in enumerate("ps"):
        size_km, title = sizes_km[index], TITLES[wave]
        is_resolved = np.isfinite(size_km)
        fields[f"smallest_size_{wave}"] = assessed.variable(
            size_km, "km", f"smallest size recovered in {title}"
        )
        mask = assessed.variable(is_resolved, "1", f"{title} is resolved")
        fields["resolved_s" if index else "resolved"] = mask.assign_attrs(rule=rule)
        numbers |= {
            f"resolved_share_{wave}": measures.mean(is_resolved[assessed.sampled[index]]),
            f"median_size_{wave}_km": measures.median(size_km[is_resolved]),
            f"median_v{wave}_std": measures.median(fields[f"v{wave}_std"].to_numpy()[is_resolved]),
        }
    return Appraisal(fields, _events(assessed, responses, variances, draws), numbers)


def _solve(
    linear: LinearisedRun, tested: list[Pattern]
) -> tuple[list[_Response], list[dict[str, Floats]]]:
    """Solve for each checkerboard and each draw of noise, on the rotated grids in turn."""
    assessed, equations = linear.assessed, linear.equations
    grids = [index % len(linear.grids) for index in range(len(tested) + _NOISE_DRAWS)]
    truths = [-pattern.percent / 100 for pattern in tested]
    systems = []
    for grid, truth in zip(grids, truths, strict=False):
        unknowns = assessed.run.slowness.to_unknowns(truth, linear.grids[grid])
        systems.append(linear.simulated(grid, linear.layouts[grid].join({SLOWNESS: unknowns})))
    fitted = equations.unknowns_after(assessed.last)
    for draw, grid in enumerate(grids[len(tested) :]):
        systems.append(_noise_system(linear, grid, fitted[grid], assessed.seed("noise", draw)))

    solutions = linear.solve([replace(system, tolerance=_TOLERANCE) for system in systems])
    changes = []
    for grid, solution in zip(grids, solutions, strict=True):
        parts, nodes = linear.layouts[grid].split(solution), [linear.grids[grid]]
        blocks = equations.model_blocks
        changes.append({b.name: b.from_unknowns([parts[b.name]], nodes) for b in blocks})
    responses = [
        _Response(pattern, truth, _whole_slowness(assessed, change))
        for pattern, truth, change in zip(tested, truths, changes, strict=False)
    ]
    return responses, changes[len(tested) :]


def _noise_system(linear: LinearisedRun, grid: int, fitted: Floats, seed: int) -> System:
    """The system whose solution is a draw of the error that is not lost structure.

    Its data are noise, and so are the right-hand sides of the priors of all unknowns but the
    anomaly, such as the 1-D model's: the randomised least squares of Oliver and others (1996). The
    Moho's prior is also moved by the error of the level that it starts from.
    """
    data = [partial(_with_noise, each, fitted, seed) for each in linear.equations.data(grid)]
    system, layout = linear.system(grid, data), linear.layouts[grid]
    offset, moho = np.zeros(layout.size), linear.assessed.final_model.moho
    if moho is not None and linear.assessed.solves_moho:
        offset[layout.columns[MOHO]] = MOHO_LEVEL_ERROR * moho.level_km
    first_column = layout.columns[SLOWNESS].stop
    priors = partial(_with_random_priors, system.blocks[-1], first_column, offset, seed)
    return replace(system, blocks=[*data, priors])


def _with_noise(stored: StoredEquations, fitted: Floats, seed: int) -> RowBlock:
    equations = stored.read()
    [noise] = noise_like_residuals(stored, equations, fitted, [seed])
    return replace(equations.for_solver(), data=noise)


def _with_random_priors(load: Loader, first_column: int, offset: Floats, seed: int) -> RowBlock:
    block = load()
    rows = np.flatnonzero(np.diff(block.first_entry))
    rows = rows[block.columns[block.first_entry[rows]] >= first_column]
    data = np.zeros(len(block.data))
    block.multiply(offset, 0.0, data, np.zeros(len(offset)))
    data[rows] += np.random.default_rng(seed).standard_normal(len(rows))
    return replace(block, data=data)


def _whole_slowness(assessed: AssessedRun, change: dict[str, Floats]) -> Floats:
    return (change[SLOWNESS] + reference_change(assessed, change)).astype(np.float32)


def _mean_squares(assessed: AssessedRun, draws: list[Floats]) -> Floats:
    """The mean square over a few draws, and over a node spacing about each point."""
    return assessed.blurred(np.mean(np.square(draws), axis=0), 1).clip(0)


def _lost_squares(assessed: AssessedRun, responses: list[_Response], variances: Floats) -> Floats:
    """The mean square of the structure that the model lacks, in Vp, Vs and Vp/Vs.

    It is Σ A e over the sizes, with A the Earth's variance at a size, and e the local mean square
    error of that size's checkerboard over its own variance. Vp/Vs also gains what P and S share but
    recover differently.
    """
    errors, leaked = [], np.zeros(assessed.grid.shape)
    for (pattern, true, found), variance in zip(responses, variances, strict=False):
        window = measures.WINDOW * pattern.size_km / assessed.spacing_km
        lost, whole = (assessed.blurred(each**2, window) for each in (found - true, true))
        [apart] = assessed.blurred(np.diff(found, axis=0) ** 2, window).clip(0)
        leaked += variance[:2].min() * apart / whole[0].clip(1e-12)
        lost = lost.clip(0) / whole.clip(1e-12)
        errors.append(np.array([*lost, lost[list(assessed.waves)].mean(axis=0)]))
    errors.append(errors[-1] * errors[-1].clip(max=1))  # of all that is larger still
    squares = _LOSS_OF_AN_EARTH * np.einsum("sq,sq...->q...", variances, errors)
    squares[2] += leaked  # Vp/Vs
    return squares


def _earth_variances(assessed: AssessedRun, responses: list[_Response], noise: Floats) -> Floats:
    """The variance of the Earth's anomalies at each size, in Vp, Vs and Vp/Vs.

    These are the variances, none negative, for which what comes back of the checkerboards has the
    model's own power at each size, less the noise's. A wave without picks gets the other's.
    """
    weight = assessed.ray_weight
    sizes = np.array([each.pattern.size_km for each in responses]) / assessed.spacing_km
    windows = HALF_POWER_WINDOW * np.sqrt(sizes[:-1] * sizes[1:])

    def power_by_size(fields: Floats) -> Floats:
        coarser = [fields, *(assessed.blurred(fields, each) for each in windows)]
        powers = [np.sum(weight * each**2, axis=(1, 2, 3), dtype=float) for each in coarser]
        return -np.diff(powers, axis=0, append=0)

    model = power_by_size(with_ratio(assessed.final_model.anomaly))
    signal = np.maximum(model - power_by_size(noise), 0)
    seen = np.stack(
        [power_by_size(each.found) / np.mean(each.true**2) for each in responses], axis=1
    )
    seen = np.dstack([seen, seen[..., list(assessed.waves)].mean(axis=2)])
    count = len(responses) + 1  # all that is larger still comes back whole
    seen = np.pad(seen, ((0, 0), (0, 1), (0, 0)))
    seen[-1, -1] = 1
    prior = _HARDLY_SEEN * (np.eye(count) - _FINER_SHARE * np.eye(count, k=1))[:-1]
    variances = np.transpose(
        [
            nnls(np.vstack([seen[..., index], prior]), np.append(power, np.zeros(count - 1)))[0]
            for index, power in enumerate(signal.T)
        ]
    )
    if len(assessed.waves) == 1:
        return variances[:, list(assessed.waves)] * [1, 1, 2]
    # P and S are smoothed together, so each loses more of what the other does not share.
    variances[:, :2] += variances[:, 2:]
    return variances


def _events(
    assessed: AssessedRun,
    responses: list[_Response],
    variances: Floats,
    draws: list[dict[str, Floats]],
) -> pd.DataFrame:
    """The run's events, whose errors gain their shifts by the noise and by the lost structure."""
    errors = [{name: v / len(draws) ** 0.5 for name, v in draw.items()} for draw in draws]
    for (_, true, found), variance in zip(responses, variances, strict=False):
        scale = np.sqrt(variance[:2] / np.mean(true**2))[:, None, None, None]
        errors.append({SLOWNESS: (scale * (found - true)).astype(np.float32)})
    group = (assessed.work.group / "appraisal").ensure()
    saved = [Realisation(each).save(group / str(index)) for index, each in enumerate(errors)]
    covariance = hypocentres.own_covariances(assessed) + hypocentres.shifts_by(assessed, saved)
    group.remove()
    return hypocentres.with_errors(assessed, covariance)


def _smallest_sizes_km(
    assessed: AssessedRun, responses: list[_Response], noise_squares: Floats
) -> Floats:
    """By wave on model.nc's axes, the smallest checkerboard that comes back through the noise."""
    sizes_km = np.full(assessed.sampled.shape, np.nan)
    for pattern, true, found in reversed(responses):
        for wave in assessed.waves:
            is_back = comes_back(
                assessed, pattern, wave, true[wave], found[wave], noise_squares[wave]
            )
            sizes_km[wave][is_back] = pattern.size_km
    return sizes_km


def comes_back(
    assessed: AssessedRun,
    pattern: Pattern,
    wave: int,
    true: Floats,
    found: Floats,
    noise_squares: Floats | float = 0.0,
) -> Flags:
    """The points of model.nc that a wave's rays sample, and about which a pattern is recovered."""
    axes_km = list(vars(assessed.grid).values())
    sizes_km = np.array([pattern.size_km, pattern.size_km, pattern.layer_km])
    local = measures.local_recovery(true, found, axes_km, sizes_km, noise_squares)
    correlation, amplitude = assessed.on_output_grid(local)
    is_back = (correlation >= measures.LEAST_CORRELATION) & (amplitude >= measures.LEAST_AMPLITUDE)
    if (fixed := assessed.run.slowness.fixed()) is not None:
        is_back &= assessed.on_output_grid(fixed[None].astype(np.float32))[0] < 0.5
    # The window reaches beyond the rays. Single cells between them that none crosses count.
    return is_back & (assessed.sampled[wave] | binary_closing(assessed.sampled[wave]))
