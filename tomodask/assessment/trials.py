"""Whole inversions of other data, with the run's settings, start and smoothing."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

from tomodask.arrays import Floats
from tomodask.assessment.assessed_run import AssessedRun
from tomodask.assessment.whole_velocity import departure_percent
from tomodask.catalog.tables import Catalog
from tomodask.errors import InputError
from tomodask.location.starting_model import StartingModel
from tomodask.settings import Settings
from tomodask.storage.keys import key_of
from tomodask.tomography.pipeline import Stage, run_stages
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import MOHO, REFERENCE, RunStore, fit_stage
from tomodask.tomography.system.data import InputData

_MOST_AT_ONCE = 4  # each holds a model and its tables in every worker's cache
_SELECTED_BY_THE_RUN = ("min_magnitude", "max_magnitude", "start_time", "end_time", "region")


def real_input(assessed: AssessedRun) -> InputData:
    """The run's own data, as the input of another inversion."""
    given = InputData(assessed.run.store.catalog())
    for term in assessed.run.terms:
        given = term.as_input(given)
    return given


def invert_all(
    assessed: AssessedRun, inputs: Mapping[str, Callable[[], InputData]]
) -> list[RunStore]:
    """Invert each input from location on, side by side where there are workers to spare.

    A catalog with a 1-D model starts from that, and from nothing that the run has found.
    """
    cluster, blocks = assessed.run.cluster, len(assessed.run.store.blocks())
    at_once = min(len(inputs), _MOST_AT_ONCE, -(-cluster.capacity().threads // blocks))
    root = (assessed.work.group / "trials").path
    # A trial's start may have parts that the run's lacks, or that its format did not keep.
    names = list(dict.fromkeys([*assessed.run.store.block_names(), REFERENCE, MOHO]))
    runs = {
        label: Run(
            RunStore.at(root, key_of(assessed.work.key, label)),
            assessed.run.settings,
            cluster.branch(f"{label}:", at_once),
            _start(assessed),
            block_names=names,
            repeats=assessed.run.store,
        )
        for label in inputs
    }

    def invert(label: str) -> RunStore:
        catalog, differential, moho = inputs[label]()
        settings = _settings(assessed, catalog)
        run = replace(runs[label], settings=settings, differential=differential, measured_moho=moho)
        if catalog.model is not None:
            run = replace(run, start=None)
        try:
            return run_stages(run, catalog, lambda _: run.store, partial(_run_stage, assessed))
        except InputError as error:
            raise InputError(f"{label} cannot be inverted: {error.cause}") from None

    if at_once == 1:
        return list(map(invert, inputs))
    pool = ThreadPoolExecutor(at_once)
    try:
        return list(pool.map(invert, inputs))
    finally:  # without waiting, so that Ctrl-C closes the cluster, which ends the threads
        pool.shutdown(wait=False, cancel_futures=True)


def found_percent(assessed: AssessedRun, trial: RunStore) -> Floats:
    """The whole velocities' departure from the start, by wave, on the run's regular grid."""
    return departure_percent(trial.model(trial.last_iteration()), trial.model(0), assessed.grid)


def misfit_of(trial: RunStore) -> dict[str, float | None]:
    """The final rms and median residual of each wave."""
    return trial.fit_record(trial.last_iteration())["misfit"]


def unlinked_findings(assessed: AssessedRun, trials: Sequence[RunStore]) -> list[str]:
    """A sentence if the run has differential times and some of its trials have none."""
    unlinked = sum(not trial.has_differential_times() for trial in trials)
    if not (unlinked and assessed.run.store.has_differential_times()):
        return []
    return [f"In {unlinked} of these inversions no two events are linked, so only picks count."]


def _start(assessed: AssessedRun) -> StartingModel:
    store = assessed.run.store
    stations = store.stations()
    p_s, s_s = store.start_corrections_s()
    return StartingModel(
        store.start_model(), stations.assign(correction_p_s=p_s, correction_s_s=s_s)
    )


def _settings(assessed: AssessedRun, catalog: Catalog) -> Settings:
    """The run's settings, with its choices fixed and without what it has already applied."""
    settings, ids = assessed.run.settings, set(catalog.events["event_id"])
    changes: dict[str, Any] = {
        **assessed.chosen,
        **{f"selection.{name}": None for name in _SELECTED_BY_THE_RUN},
        # A run of format 1 held its 1-D model, whatever this setting's default is.
        "inversion.reference": "refine" if assessed.run.store.solves_reference() else "given",
        "data.dt": (),  # the trial is handed its differential times
        "data.moho": None,  # and its depths of the Moho
        "location.check_coordinates": False,
    }
    del changes["grid.depth_spacing_km"]  # it follows the spacing, and a number would make it even
    if assessed.run.store.observations().branch is None:
        changes["location.use_phase_names"] = False
    if catalog.model is None:
        changes["inversion.minimum_1d"] = False  # the start is the run's
    # An update's few would be too few, and another start may need more.
    if assessed.result.summary["update"]["kind"] != "full" or catalog.model is not None:
        del changes["inversion.iterations"]
    for name in ("known_position", "known_time"):
        changes[f"location.{name}"] = [i for i in getattr(settings.location, name) if i in ids]
    return settings.changed(changes)


def _run_stage(assessed: AssessedRun, stage: Stage, run: Run) -> None:
    """Run one stage of a trial.

    The picks are weighted by the run's noise, or the same smoothing would not act the same.
    """
    if stage.name == fit_stage(1):
        noise = {"noise_s": assessed.run.store.noise_s(assessed.last).tolist()}
        work = stage.work
        stage = Stage(stage.name, lambda run: {**work(run), **noise})
    try:
        stage.run(run)
    except InputError:
        if stage.name != "link":  # else the picks go on alone, and `unlinked_findings` says so
            raise
