"""Checkerboard and spike tests: how much of a known model the whole procedure brings back."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from tomodask.arrays import Flags, Floats
from tomodask.assessment import measures, patterns
from tomodask.assessment.appraisal import HALF_POWER_WINDOW, comes_back
from tomodask.assessment.assessed_run import TITLES, AssessedRun
from tomodask.assessment.measures import RECOVERED
from tomodask.assessment.moho_recovery import false_relief_km, moho_findings, moho_recovery
from tomodask.assessment.patterns import Pattern
from tomodask.assessment.result import AssessmentResult
from tomodask.assessment.trials import found_percent, invert_all, misfit_of, unlinked_findings
from tomodask.cluster.worker_cache import cached
from tomodask.earth.coordinates import distance_km
from tomodask.observations.picks import DEPTH, EPICENTRE
from tomodask.rays.tracing import RayTracer
from tomodask.storage.checkpoints import Arrays
from tomodask.storage.store import Store
from tomodask.tomography.run_store import MOHO, RunStore
from tomodask.tomography.system.data import DataTerm, InputData


def checkerboard(assessed: AssessedRun) -> AssessmentResult:
    """Invert synthetic data from checkerboards of several sizes, and compare with the truth.

    A Moho that was solved for gets one more inversion, of relief alone. Laid over the velocities'
    checkerboards it would cost nothing, but neither's leakage into the other could be told.
    """
    tested = patterns.checkerboards(assessed)
    return _recover(assessed, tested, patterns.moho_checkerboard(assessed, tested[-1].size_km))


def spike(assessed: AssessedRun) -> AssessmentResult:
    """Invert synthetic data from isolated bodies or a given model, and compare with the truth."""
    return _recover(assessed, patterns.spikes(assessed))


def _recover(
    assessed: AssessedRun, tested: Sequence[Pattern], of_moho: Pattern | None = None
) -> AssessmentResult:
    run, random = assessed.run, assessed.random("noise")
    picks, *others = run.terms
    noise_s = picks.synthetic_noise_s(run.cluster, random)
    noises_s = [noise_s, *(term.synthetic_noise_s(run.cluster, random, noise_s) for term in others)]
    inputs = {
        pattern.title: partial(_synthetic_input, assessed, _predicted(assessed, pattern), noises_s)
        for pattern in (*tested, of_moho)
        if pattern is not None
    }
    all_trials = invert_all(assessed, inputs)
    trials = all_trials[: len(tested)]
    found = [found_percent(assessed, trial) for trial in trials]
    models = [_fields(assessed, *pair) for pair in zip(tested, found, strict=True)]
    tests = [_numbers(assessed, *each) for each in zip(tested, trials, models, strict=True)]
    sizes_km = np.array([pattern.size_km for pattern in tested])
    model = xr.concat(models, xr.DataArray(sizes_km, dims="size", attrs={"units": "km"}))
    for index, wave in assessed.waves.items():
        passes = model[f"recovery_{wave}"].to_numpy() >= RECOVERED
        passes &= [_comes_back(assessed, *pair, index) for pair in zip(tested, found, strict=True)]
        model[f"smallest_size_{wave}"] = assessed.variable(
            np.where(passes.any(axis=0), sizes_km[passes.argmax(axis=0)], np.nan),
            "km",
            f"smallest size recovered in {TITLES[wave]}",
        )
    waves = assessed.run.store.observations().wave[assessed.run.store.selected().used]
    numbers: dict[str, Any] = {
        "tests": tests,
        "noise_rms_s": {p: measures.rms(noise_s[waves == i]) for i, p in assessed.waves.items()},
        "recovered_from_semblance": RECOVERED,
    }
    *findings, of_noise = _findings(assessed, tested, numbers)
    if of_moho is not None:
        fields, numbers["moho"] = moho_recovery(assessed, of_moho, all_trials[-1])
        model = model.assign(fields)
        findings += moho_findings(assessed, numbers["moho"])
    findings += [of_noise, *unlinked_findings(assessed, all_trials)]
    return AssessmentResult(model, numbers, findings, patterns=tested)


def _predicted(assessed: AssessedRun, pattern: Pattern) -> Arrays:
    """Each kind of data, free of noise, from the run's hypocentres on rays bent in the pattern."""
    run, truth = assessed.run, assessed.work.group / f"truth-{pattern.name}"

    def trace() -> Arrays:
        anomaly = (1 + run.slowness.values(0)) / (1 + pattern.percent / 100) - 1
        arrays: dict[str, Floats] = {"anomaly": anomaly.astype(np.float32)}
        if pattern.relief_km is not None:
            arrays[MOHO] = run.store.values(0, MOHO) + pattern.relief_km
        truth.write(arrays, {"blocks": list(arrays)})
        return {
            type(term).__name__: np.concatenate(
                run.cluster.map(partial(_predict, term, assessed.last, truth), term.partitions())
            )
            for term in run.terms
        }

    return assessed.checkpointed(f"trace-{pattern.name}", trace)


def _predict(term: DataTerm[Any], last: int, truth: Store, partition: Any) -> Floats:
    return term.predict(last, cached(_tracer_in, term.store, truth), partition)


def _tracer_in(store: RunStore, truth: Store) -> RayTracer:
    model = store.model_with(truth.read("anomaly"), 0)
    if model.moho is not None and MOHO in truth.attributes()["blocks"]:
        surface = replace(model.moho.surface, depth_km=truth.read(MOHO))
        model = replace(model, moho=replace(model.moho, surface=surface))
    return RayTracer(model)


def _synthetic_input(assessed: AssessedRun, predicted: Arrays, noises_s: list[Floats]) -> InputData:
    given, terms = InputData(assessed.run.store.catalog()), assessed.run.terms
    for term, data_s, noise_s in zip(terms, predicted.values(), noises_s, strict=True):
        given = term.as_input(given, data_s + noise_s)
    return given


def _with_ratio(percent: Floats) -> dict[str, Floats]:
    p, s = percent
    return {"p": p, "s": s, "pvs": 100 * ((100 + p) / (100 + s) - 1)}


def _comes_back(assessed: AssessedRun, pattern: Pattern, percent: Floats, wave: int) -> Flags:
    """Where a pattern is recovered by the rule of the run's own mask, which asks for no edges."""
    window = HALF_POWER_WINDOW * pattern.size_km / assessed.spacing_km
    [true] = assessed.blurred(pattern.percent[[wave]], window)
    return comes_back(assessed, pattern, wave, true, percent[wave])


def _fields(assessed: AssessedRun, pattern: Pattern, percent: Floats) -> xr.Dataset:
    true, found = _with_ratio(pattern.percent), _with_ratio(percent)
    model, axes_km = xr.Dataset(), list(vars(assessed.grid).values())
    sizes_km = np.array([pattern.size_km, pattern.size_km, pattern.layer_km])
    for name, waves in assessed.quantities.items():
        local = measures.semblance(true[name], found[name], axes_km, sizes_km)
        fields, title = (
            assessed.on_output_grid(np.array([true[name], found[name], local])),
            TITLES[name],
        )
        model[f"true_dv{name}"] = assessed.variable(fields[0], "percent", f"input {title} anomaly")
        model[f"dv{name}"] = assessed.variable(fields[1], "percent", f"recovered {title} anomaly")
        # The window reaches beyond the rays, where nothing is recovered.
        model[f"recovery_{name.replace('pvs', 'vpvs')}"] = assessed.variable(
            np.where(assessed.sampled[waves].all(axis=0), fields[2], np.nan),
            "1",
            f"local semblance of input and recovered {title}",
        )
    return model


def _numbers(
    assessed: AssessedRun, pattern: Pattern, trial: RunStore, model: xr.Dataset
) -> dict[str, Any]:
    numbers: dict[str, Any] = {
        "pattern": pattern.title,
        "size_km": pattern.size_km,
        "layer_km": pattern.layer_km,
    }
    for name, waves in assessed.quantities.items():
        dense, key = assessed.well_sampled[waves].all(axis=0), name.replace("pvs", "vpvs")
        true, found, local = (
            model[variable].to_numpy()[dense]
            for variable in (f"true_dv{name}", f"dv{name}", f"recovery_{key}")
        )
        local = local[np.isfinite(local)]
        numbers |= {
            f"input_{key}_percent": measures.rounded(abs(model[f"true_dv{name}"]).max().item()),
            f"correlation_{key}": measures.correlation(true, found),
            f"amplitude_{key}": measures.amplitude(true, found),
            f"recovered_share_{key}": measures.mean(local >= RECOVERED),
            f"rms_{key}_percent": measures.rms(found),
        }
    if assessed.solves_moho:
        numbers["rms_moho_error_km"] = false_relief_km(assessed, pattern, trial)
    return numbers | {
        "median_hypocentre_error_km": measures.median(_mislocation_km(assessed, trial)),
        "misfit": misfit_of(trial),
    }


def _mislocation_km(assessed: AssessedRun, trial: RunStore) -> Floats:
    earthquakes = assessed.result.events[assessed.is_used_earthquake].set_index("event_id")
    ids = trial.located_events()["event_id"]
    is_earthquake = ids.isin(earthquakes.index).to_numpy()
    found = trial.hypocentres(trial.last_iteration())[is_earthquake]
    true = earthquakes.loc[ids[is_earthquake]]
    epicentres = trial.frame().to_degrees(*found[:, EPICENTRE].T)
    apart_km = distance_km(*epicentres, true["longitude"], true["latitude"])
    return np.hypot(apart_km, found[:, DEPTH] - true["depth_km"].to_numpy())


def _findings(
    assessed: AssessedRun, tested: Sequence[Pattern], numbers: dict[str, Any]
) -> list[str]:
    findings = []
    for pattern, test in zip(tested, numbers["tests"], strict=True):
        parts = []
        for name in assessed.quantities:
            key = name.replace("pvs", "vpvs")
            if test[f"correlation_{key}"] is not None:
                parts.append(
                    f"{TITLES[name]} comes back with a correlation of "
                    f"{test[f'correlation_{key}']:.2f} and {test[f'amplitude_{key}']:.0%} of its "
                    "amplitude"
                )
            elif test[f"rms_{key}_percent"] is not None:
                parts.append(
                    f"{TITLES[name]} has no input and shows {test[f'rms_{key}_percent']:.2g}% rms"
                )
        if test.get("rms_moho_error_km") is not None:
            parts.append(f"the Moho is off by {test['rms_moho_error_km']:.2g} km rms")
        where = f"{pattern.title}, where rays are dense" if pattern.percent.any() else "noise alone"
        findings.append(f"With {where}: {'; '.join(parts) or 'no place has enough rays'}.")
    noise = " and ".join(f"{s:.2g} s for {p.upper()}" for p, s in numbers["noise_rms_s"].items())
    # The largest comes first, since the report opens with one sentence.
    of_noise = f"The synthetic times have an rms noise of {noise}."
    if assessed.run.store.has_differential_times():
        of_noise = (
            f"The synthetic picks have an rms noise of {noise}. Differential times have their "
            "picks' errors, or else noise like their own residuals."
        )
    return [*findings[::-1], of_noise]
