"""The same study from other 1-D models: what all the answers share does not come from the start."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tomodask.arrays import Flags, Floats
from tomodask.assessment import measures
from tomodask.assessment.assessed_run import TITLES, AssessedRun
from tomodask.assessment.result import AssessmentResult
from tomodask.assessment.start_models import starting_models
from tomodask.assessment.trials import invert_all, misfit_of, real_input, unlinked_findings
from tomodask.earth.model1d import Model1D
from tomodask.earth.model3d import Model3D
from tomodask.earth.moho import stretched
from tomodask.observations.picks import DEPTH, EPICENTRE, POSITION
from tomodask.results import rounding
from tomodask.tomography.run_store import RunStore
from tomodask.tomography.system.data import InputData

RUN = "run"  # among the starts' names
MOHO_AGREEMENT_KM = 1.0
_AGREEING_SHARE = 0.8  # of the points, below which the answer depends on the start
_RAY_SHARES = (0.2, 0.45, 0.7, 0.95)  # of the rays' length, above the layered start's boundaries
_CLEARLY_OTHER_FIT = 0.05  # of the mean absolute residual, or of the picks that are used


def start(assessed: AssessedRun) -> AssessmentResult:
    """Invert the real picks from a slow, a fast, a layered and a smooth model, and compare."""
    starts = starting_models(Model1D.from_frame(assessed.result.model1d), _tops_km(assessed))
    inputs = {f"{name} start": partial(_input, assessed, each) for name, each in starts.items()}
    trials = invert_all(assessed, inputs)
    stores = {RUN: assessed.run.store, **dict(zip(starts, trials, strict=True))}
    models = [store.model(store.last_iteration()) for store in stores.values()]

    velocities = np.array([_velocities_km_s(assessed, each) for each in models])
    model, numbers = _compare_velocities(assessed, velocities)
    model = model.assign_coords(start=list(stores))
    numbers["moho"] = None
    if assessed.solves_moho:
        of_moho, numbers["moho"] = _compare_mohos(assessed, models)
        model = model.assign(of_moho)
    places_km = np.array([_hypocentres_km(assessed, store) for store in stores.values()])
    events, numbers["hypocentres"] = _compare_hypocentres(assessed, places_km)

    given = assessed.result.summary.get("given_model1d")
    first = {RUN: Model1D(**given) if given else assessed.run.store.reference(), **starts}
    numbers["starts"] = {
        name: {
            **_fit_of(store),
            **_differences(assessed, velocities[[0, index]], places_km[[0, index]]),
            "starting_model": _rows(first[name]),
            "final_model": _rows(_profile(assessed, models[index])),
        }
        for index, (name, store) in enumerate(stores.items())
    }
    numbers["depends_on_start"] = _dependent_parts(numbers)
    findings = _findings(assessed, numbers) + unlinked_findings(assessed, trials)
    return AssessmentResult(model, numbers, findings, events)


def _tops_km(assessed: AssessedRun) -> Floats:
    """Depths that share the rays out, from the highest station to the bottom of the grid."""
    top_km = float(assessed.run.store.prepared.read("stations_km")[:, DEPTH].min())
    bottom_km, tops_km = assessed.grid.depth_km[-1], [top_km]
    for depth_km in assessed.ray_quantiles_km(DEPTH, _RAY_SHARES):
        if depth_km >= tops_km[-1] + assessed.level_km:
            tops_km.append(depth_km)
    while len(tops_km) < 2 or tops_km[-1] < bottom_km:
        tops_km.append(tops_km[-1] + max((tops_km[-1] - top_km) / 2, assessed.level_km))
    return np.round(tops_km, 2)


def _input(assessed: AssessedRun, model: Model1D) -> InputData:
    given, points = real_input(assessed), assessed.run.store.moho_points_on_grid()
    # Measured depths also shape a Moho that is not solved for.
    moho = points if len(points.depth_km) else None
    return given._replace(catalog=replace(given.catalog, model=model), moho=moho)


def _velocities_km_s(assessed: AssessedRun, model: Model3D) -> Floats:
    """Vp and Vs on model.nc's axes. Beside a solved Moho, they are taken on the run's side."""
    east_km, north_km, depth_km = assessed.output_places_km
    own = assessed.final_model.moho
    if assessed.solves_moho and own is not None and model.moho is not None:
        moho_km = model.moho.surface.depth_at(east_km, north_km)
        is_mantle = depth_km >= own.surface.depth_at(east_km, north_km)
        depth_km = np.where(is_mantle, depth_km.clip(moho_km), depth_km.clip(max=moho_km - 1e-6))
    return np.array([model.velocity_at(east_km, north_km, depth_km, w) for w in (0, 1)], np.float32)


def _compare_velocities(
    assessed: AssessedRun, velocities: Floats
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The spreads and the mask, from velocities by start and by wave."""
    model, limit = xr.Dataset(), assessed.options.agreement_percent
    numbers: dict[str, Any] = {"agreement_percent": limit}
    fields = {"p": velocities[:, 0], "s": velocities[:, 1]}
    fields["pvs"] = fields["p"] / fields["s"]
    agrees = assessed.sampled.any(axis=0)
    for name, waves in assessed.quantities.items():
        spread = 100 * fields[name].std(axis=0, ddof=1) / fields[name].mean(axis=0)
        model[f"v{name}_spread"] = assessed.variable(
            spread, "percent", f"standard deviation of {TITLES[name]} among the starts"
        )
        dense = assessed.well_sampled[waves].all(axis=0)
        numbers[f"rms_spread_v{name}_percent"] = measures.rms(spread[dense])
        if len(waves) == 1:
            agrees &= spread <= limit
            model[f"v{name}"] = assessed.variable(
                fields[name], "km s-1", f"{TITLES[name]} from each start", "start"
            )
    model["agrees"] = assessed.variable(agrees, "1", "rays pass, and the starts agree")
    # By volume, since model.nc's levels crowd about the Moho.
    thickness_km = np.gradient(assessed.result.model["depth"].to_numpy())[:, None, None]
    volume = thickness_km * assessed.well_sampled.any(axis=0)
    numbers["agreeing_share"] = (
        measures.rounded(volume[agrees].sum() / volume.sum()) if volume.any() else None
    )
    return model, numbers


def _compare_mohos(
    assessed: AssessedRun, models: Sequence[Model3D]
) -> tuple[dict[str, xr.DataArray], dict[str, Any]]:
    """The spread of the Moho, among the answers that have a sharp one."""
    on_map_km, measured = assessed.output_places_km[:2], assessed.moho_measured
    depths_km = [each.moho.surface.depth_at(*on_map_km) for each in models if each.moho]
    spread_km = np.std(depths_km, axis=0, ddof=1)  # the slow and the fast start keep theirs
    agrees = measured & (spread_km <= MOHO_AGREEMENT_KM)
    variables = {
        "moho_depth_spread": assessed.variable(
            spread_km, "km", "standard deviation of the Moho's depth among the starts"
        ),
        "moho_agrees": assessed.variable(
            agrees, "1", "rays measure the Moho, and the starts agree"
        ),
    }
    return variables, {
        "rms_spread_km": measures.rms(spread_km[measured]),
        "agreeing_share": measures.mean(agrees[measured]),
        "starts_without": len(models) - len(depths_km),
    }


def _hypocentres_km(assessed: AssessedRun, store: RunStore) -> Floats:
    """An inversion's place for each row of the run's events. NaN unless it is a used earthquake."""
    used = np.unique(store.observations().event[store.selected().used])
    places_km = store.hypocentres(store.last_iteration())[used, POSITION]
    table = pd.DataFrame(places_km, store.located_events()["event_id"].iloc[used])
    table = table.reindex(assessed.result.events["event_id"])
    return np.where(assessed.is_used_earthquake[:, None], table.to_numpy(), np.nan)


def _compare_hypocentres(
    assessed: AssessedRun, places_km: Floats
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The run's table with each earthquake's spread, among the inversions that use it."""
    events = assessed.result.events
    compared: Flags = np.isfinite(places_km[..., DEPTH]).sum(axis=0) >= 2
    variance = np.full(places_km.shape[1:], np.nan)
    variance[compared] = np.nanvar(places_km[:, compared], axis=0, ddof=1)
    spreads_km = {
        "epicentre_spread_km": np.sqrt(variance[:, EPICENTRE].sum(axis=1)),
        "depth_spread_km": np.sqrt(variance[:, DEPTH]),
    }
    numbers = {f"median_{name}": measures.median(km[compared]) for name, km in spreads_km.items()}
    numbers["median_spread_km"] = measures.median(np.sqrt(variance[compared].sum(axis=1)))
    numbers["median_major_axis_km"] = measures.median(events["major_axis_km"][compared].dropna())
    columns = {name: rounding.rounded(km, 4) for name, km in spreads_km.items()}
    return events.assign(**columns), numbers


def _fit_of(store: RunStore) -> dict[str, Any]:
    record = store.fit_record(store.last_iteration())
    return {
        "misfit": misfit_of(store),
        "mean_abs_s": measures.rounded(record["mean_abs_s"]),
        "used_picks": record["used_picks"],
    }


def _differences(assessed: AssessedRun, velocities: Floats, places_km: Floats) -> dict[str, Any]:
    """How far the second of two answers lies from the first."""
    percent = 100 * (velocities[1] / velocities[0] - 1)
    apart_km = np.linalg.norm(places_km[1] - places_km[0], axis=1)
    return {
        **{
            f"rms_difference_{wave}_percent": measures.rms(percent[i][assessed.well_sampled[i]])
            for i, wave in assessed.waves.items()
        },
        "median_hypocentre_shift_km": measures.median(apart_km[np.isfinite(apart_km)]),
    }


def _profile(assessed: AssessedRun, model: Model3D) -> Model1D:
    """An answer as a 1-D model: its reference with its mean Moho and its mean anomalies."""
    reference, measured = model.reference, assessed.moho_measured
    if model.moho is not None and measured.any():
        moho_km = model.moho.surface.depth_at(*assessed.output_places_km[:2])[measured].mean()
        reference = stretched(reference, model.moho.level_km, round(float(moho_km), 1))
    grid, weights = assessed.grid, assessed.coverage_km.sum(axis=0) + 1e-9
    anomaly = model.resampled(assessed.frame, grid).anomaly
    means = (anomaly * weights).sum(axis=(1, 2)) / weights.sum(axis=(0, 1))
    velocities_km_s = [
        reference.velocities(wave) / (1 + np.interp(reference.depth_km, grid.depth_km, mean))
        for wave, mean in enumerate(means)
    ]
    return Model1D(reference.depth_km, *velocities_km_s)


def _rows(model: Model1D) -> dict[str, list[float]]:
    return {name: column.round(3).tolist() for name, column in vars(model).items()}


def _dependent_parts(numbers: dict[str, Any]) -> list[str]:
    """The parts of the answer that depend on the start."""
    shares = {"velocities": numbers["agreeing_share"]}
    shares["Moho"] = (numbers["moho"] or {}).get("agreeing_share")
    parts = [
        part for part, share in shares.items() if share is not None and share < _AGREEING_SHARE
    ]
    spread_km, error_km = (
        numbers["hypocentres"][name] for name in ("median_spread_km", "median_major_axis_km")
    )
    if None not in (spread_km, error_km) and spread_km > error_km:
        parts.append("hypocentres")
    return parts


def _findings(assessed: AssessedRun, numbers: dict[str, Any]) -> list[str]:
    findings, share = [_verdict(assessed, numbers)], numbers["agreeing_share"]
    spreads = [
        f"{percent:.2g}% in {TITLES[name]}"
        for name in assessed.quantities
        if (percent := numbers[f"rms_spread_v{name}_percent"]) is not None
    ]
    if share is not None:
        findings.append(
            f"Where rays are dense, the five answers' standard deviation is {_listed(spreads)} "
            f"(rms). They agree within {numbers['agreement_percent']:g}% in {share:.0%} of that "
            "volume."
        )
    if (moho := numbers["moho"]) and moho["rms_spread_km"] is not None:
        text = (
            f"That of the Moho's depth is {moho['rms_spread_km']:.2g} km. They agree within "
            f"{MOHO_AGREEMENT_KM:g} km in {moho['agreeing_share']:.0%} of the measured area."
        )
        if moho["starts_without"]:
            text += (
                f" {moho['starts_without']} of the answers have no sharp Moho, and are left out."
            )
        findings.append(text)
    if None not in numbers["hypocentres"].values():
        findings.append(
            "That of the median earthquake is {median_epicentre_spread_km:.2g} km in epicentre and "
            "{median_depth_spread_km:.2g} km in depth; its stated error is "
            "{median_major_axis_km:.2g} km.".format(**numbers["hypocentres"])
        )
    return findings + _fit_findings(numbers["starts"])


def _verdict(assessed: AssessedRun, numbers: dict[str, Any]) -> str:
    starts = "a slow, a fast, a layered and a smooth 1-D model"
    if parts := numbers["depends_on_start"]:
        remedy = "Interpret only what lies inside the mask `agrees`."
        if not assessed.run.store.solves_reference():
            remedy = (
                'This run held its 1-D model; invert again with inversion.reference = "refine", '
                "and no fixed or given nodes."
            )
        differing = _listed([f"the {part}" for part in parts])
        return (
            f"Warning: the answer depends on its start. From {starts}, {differing} differ. {remedy}"
        )
    if numbers["agreeing_share"] is None:
        return "Too few places have enough rays to tell whether the velocities depend on the start."
    return f"Where rays are dense, the answer is about the same from {starts}."


def _fit_findings(starts: dict[str, dict[str, Any]]) -> list[str]:
    own = starts[RUN]
    others = {name: each for name, each in starts.items() if name != RUN}
    fits = [f"{each['mean_abs_s']:.3g} s from the {name} start" for name, each in others.items()]
    findings = [
        f"The weighted mean absolute residual is {own['mean_abs_s']:.3g} s in the run, "
        f"{_listed(fits)}."
    ]
    for name, each in others.items():
        has_as_many = each["used_picks"] >= (1 - _CLEARLY_OTHER_FIT) * own["used_picks"]
        if not has_as_many:
            findings.append(
                f"The {name} start uses only {each['used_picks']:,} picks, and the run "
                f"{own['used_picks']:,}, so their fits do not compare."
            )
        elif each["mean_abs_s"] < (1 - _CLEARLY_OTHER_FIT) * own["mean_abs_s"]:
            findings.append(
                f"The {name} start fits clearly better than the run. Its rows are in summary.json; "
                "invert again from them."
            )
    return findings


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
