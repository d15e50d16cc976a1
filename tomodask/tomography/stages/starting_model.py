"""The stage that settles the starting model, and takes a first measure of the picks' noise."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats
from tomodask.cluster.worker_cache import cached
from tomodask.earth.model1d import Model1D, sharp_moho_km
from tomodask.earth.model3d import Model3D
from tomodask.errors import InputError
from tomodask.location.locator import GridSearchLocator, model_without_anomalies
from tomodask.location.pipeline import checked_sample
from tomodask.minimum1d.departure_prior import knots_following, regular_knots_km
from tomodask.minimum1d.ensemble import prepare_coupled_problem, solve_ensemble
from tomodask.minimum1d.layering import thinnest_layer_km
from tomodask.minimum1d.reference import FittedReference, ReferenceFitter, sample_size
from tomodask.minimum1d.smooth_model import generic_model
from tomodask.minimum1d.starting_model import (
    check_coordinates,
    fit_starting_model,
    with_measured_moho,
    with_moho,
)
from tomodask.observations.arrangement import delays_s
from tomodask.observations.picks import USUAL_LATE_SHARES
from tomodask.settings import Settings
from tomodask.tomography.forecast import measure_sample
from tomodask.tomography.records import StartRecord
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import RunStore
from tomodask.tomography.stages.moho_start import level_km_of, measured_depths, moho_through
from tomodask.tomography.stored_models import MohoPoints, ReferenceKnots

_FEWEST_PICKS_TO_REFINE = 200


class _Start(NamedTuple):
    model: Model3D
    corrections_s: Floats
    knots: ReferenceKnots | None  # None if the 1-D model is held
    source: str
    late_shares: tuple[float, float] = USUAL_LATE_SHARES


def choose_start_model(run: Run, given: Model1D | None) -> StartRecord:
    """Store the starting model, the station corrections, and any measured depths of the Moho.

    An update takes the earlier run's. A 3-D model is taken as it is. Otherwise a 1-D model is
    fitted to the picks, from the given one or the minimum 1-D model, unless that is to be held.
    """
    store, stations = run.store, run.store.stations()
    corrections_s = run.start.corrections_s(stations) if run.start else delays_s(stations)
    stations_km, points = store.prepared.read("stations_km"), run.measured_moho
    if (path := run.settings.data.moho) is not None:
        points = measured_depths(path, store.frame(), stations_km, store.topography())
    store.write_moho_points(points)

    if (previous := run.previous) is not None:
        earlier = store.places_in(previous, "station")
        earlier_s = previous.start_corrections_s()[:, earlier]
        _write(store, _start_of(previous, np.where(earlier >= 0, earlier_s, corrections_s)))
        return previous.start_record()

    follows_data = False
    if run.repeats is not None and given is None and run.start is not None:
        start = _start_of(run.repeats, corrections_s)
        if start.knots is not None:  # its departure is what an assessment measures
            start = start._replace(knots=start.knots._replace(expected=0 * start.knots.expected))
    elif run.start is not None and run.start.is_3d:
        start = _from_3d(run, run.start.model, corrections_s, points)
    else:
        start = _from_1d(run, given, corrections_s, points)
        if follows_data := points is not None:
            assert points is not None and start.model.moho is not None
            moho = moho_through(points, start.model.moho.level_km, stations_km)
            start = start._replace(model=replace(start.model, moho=moho))
    _write(store, start)
    # Fitting a model has already checked the coordinates.
    is_checked = start.source in ("fitted", "minimum") or (start.knots and start.source == "given")
    record = run.cluster.run(partial(_try_out, store, start.source, not is_checked), run.settings)
    rows = given.to_frame().to_dict("list") if given and start.source != "3-D" else None
    return {**record, "given_model1d": rows, "moho_follows_data": follows_data}


def locator_of(store: RunStore, max_distance_km: float) -> GridSearchLocator:
    """A locator for the run's stations in its starting model."""
    network = store.prepared.read("stations_km"), store.prepared.attributes()["network_km"]
    limits = store.depth_range_km(), max_distance_km
    return GridSearchLocator(
        store.start_model(),
        *network,
        *limits,
        ground=store.ground(),
        has_depth_prior=store.solves_reference(),
    )


def _write(store: RunStore, start: _Start) -> None:
    store.write_reference(start.model.reference, start.knots, start.late_shares)
    store.write_start(start.model, start.corrections_s)


def _start_of(other: RunStore, corrections_s: Floats) -> _Start:
    """The start of another run in the same frame."""
    knots = other.reference_knots() if other.solves_reference() else None
    return _Start(
        other.start_model(),
        corrections_s,
        knots,
        other.start_record()["source"],
        other.late_shares(),
    )


def _refines(run: Run) -> bool:
    """Whether the 1-D model is solved for. Settings that keep part of the start hold it all."""
    inversion, grid = run.settings.inversion, run.settings.grid
    is_held = inversion.reference == "given" or inversion.iterations == 0
    is_held |= bool(grid.fixed_layers_km or grid.fixed_boxes or grid.x_km)
    return not is_held and run.store.pick_count() >= _FEWEST_PICKS_TO_REFINE


def _from_3d(run: Run, model: Model3D, corrections_s: Floats, points: MohoPoints | None) -> _Start:
    store, inversion = run.store, run.settings.inversion
    if inversion.minimum_1d:
        raise InputError("inversion.minimum_1d cannot start from a 3-D model; give its model1d.csv")
    if model.moho is None and (points is not None or inversion.moho is True):
        setting = "inversion.moho" if points is None else "data.moho"
        raise InputError(
            f"{setting} cannot shape a 3-D model that has no sharp Moho; give its model1d.csv, or "
            "unset it"
        )
    knots = None
    if _refines(run):
        finest_km = thinnest_layer_km(store.prepared.attributes()["network_km"])
        regular_km = regular_knots_km(*store.depth_range_km(), finest_km)
        depth_km = knots_following(model.reference, regular_km, finest_km)
        knots = ReferenceKnots(depth_km, np.zeros((2, len(depth_km))))
    return _Start(model.resampled(store.frame()), corrections_s, knots, "3-D", _late_shares_of(run))


def _late_shares_of(run: Run) -> tuple[float, float]:
    """Those of the run that the start comes from, if it comes from one."""
    shares = run.start.summary.get("late_shares") if run.start else None
    return (shares["p"], shares["s"]) if shares else USUAL_LATE_SHARES


def _from_1d(
    run: Run, model: Model1D | None, corrections_s: Floats, points: MohoPoints | None
) -> _Start:
    store, settings, knots = run.store, run.settings, None
    late_shares, source = USUAL_LATE_SHARES, "fitted" if model is None else "given"
    if settings.inversion.minimum_1d:
        (model, corrections_s), source = _minimum_1d(run, model), "minimum"
    measured_km = None if points is None else level_km_of(points)
    if model is not None:
        _check_moho(model, settings)
    if _refines(run):
        task = partial(_refine, store, model, corrections_s, measured_km)
        model, expected, late_shares = run.cluster.run(task, settings)
        ratios = [model.vp_km_s / expected.vp_km_s, model.vs_km_s / expected.vs_km_s]
        knots = ReferenceKnots(model.depth_km, np.log(ratios))
    elif model is None:
        model = run.cluster.run(partial(_fit_smooth, store), settings)
    needs_moho = measured_km is not None or settings.inversion.moho is True
    if needs_moho and knots is None:
        model = _with_moho_at(model, measured_km or model.moho_km)
    if needs_moho and sharp_moho_km(model) is None:
        raise InputError("the 1-D model has no crust, so it has no Moho; give one that has")
    network_km = store.prepared.attributes()["network_km"]
    model_3d = model_without_anomalies(store.frame(), model, network_km)
    return _Start(model_3d, corrections_s, knots, source, late_shares)


def _check_moho(model: Model1D, settings: Settings) -> None:
    moho_km = model.moho_km
    if settings.inversion.moho is True and moho_km is not None and moho_km <= 0:
        raise InputError(
            f"the 1-D model reaches the mantle's Vp at {moho_km:g} km, so its Moho lies above the "
            "ground; depths are in km below sea level, and positive downwards"
        )


def _with_moho_at(model: Model1D, moho_km: float | None) -> Model1D:
    if moho_km is None:
        raise InputError(
            "inversion.moho is true, but the 1-D model is held and has no mantle; add one, or set "
            'inversion.reference = "refine"'
        )
    return model if sharp_moho_km(model) == moho_km else with_moho(model, moho_km, None)


def _minimum_1d(run: Run, given: Model1D | None) -> tuple[Model1D, Floats]:
    """The minimum 1-D model of the first arrivals, and its station corrections."""
    store, settings = run.store, with_measured_moho(run.settings)
    arranged, wadati = store.arranged(), store.record("prepare")["wadati_vpvs"]
    arranged = replace(arranged, observations=arranged.observations.first_arrivals())
    study = prepare_coupled_problem(
        run.cluster, arranged, store.statuses("read"), settings, store.stations(), given, wadati
    )
    parameters = solve_ensemble(run.cluster, study)[0].parameters
    model = study.problem.layering.model(parameters.velocities_km_s.round(3))
    return model, study.delays_s + parameters.corrections_s


def _fit_smooth(store: RunStore, settings: Settings) -> Model1D:
    return fit_starting_model(store.arranged(), settings, store.record("prepare")["wadati_vpvs"])


def _refine(
    store: RunStore,
    given: Model1D | None,
    corrections_s: Floats,
    measured_moho_km: float | None,
    settings: Settings,
) -> FittedReference:
    arranged, vpvs = store.arranged(), store.record("prepare")["wadati_vpvs"]
    sample = arranged.observations.sample(sample_size(store.pick_count())).corrected(corrections_s)
    check_coordinates(arranged, sample.first_arrivals(), given or generic_model(vpvs), settings)
    if given is not None and measured_moho_km is not None and sharp_moho_km(given) is not None:
        given = _with_moho_at(given, measured_moho_km)
    fitter = ReferenceFitter(
        sample,
        arranged.frame,
        arranged.depth_range_km,
        store.pick_count() / len(sample.wave),
        None if settings.inversion.moho == "auto" else settings.inversion.moho,
        measured_moho_km,
    )
    return fitter.fit(given, vpvs)


def _try_out(store: RunStore, source: str, check: bool, settings: Settings) -> StartRecord:
    """Locate a sample of the events."""
    locator = cached(locator_of, store, settings.selection.max_distance_km)
    observations = store.observations().corrected(store.start_corrections_s())
    trial = checked_sample(observations, locator, settings, check)
    located, noise_s = locator.search_with_noise(trial)
    sample = measure_sample(store, settings, trial, located)
    return {"noise_s": noise_s.tolist(), "sample": sample, "source": source}
