"""Error bars, from inverting random Earths that are as rough as the picks say this one is."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tomodask.arrays import Floats
from tomodask.assessment import hypocentres
from tomodask.assessment.assessed_run import AssessedRun
from tomodask.assessment.calibration import (
    NOISE,
    Component,
    RandomEarths,
    anomaly_percent,
    relief_km,
)
from tomodask.assessment.deviations import QUANTITIES, deviation_variables, with_ratio
from tomodask.assessment.linear import LinearisedRun
from tomodask.assessment.measures import median, rounded
from tomodask.assessment.result import AssessmentResult
from tomodask.assessment.simulation import Realisation, saved_change
from tomodask.assessment.whole_velocity import reference_change
from tomodask.double_difference.event_pairs import CORRELATION
from tomodask.earth.model3d import RegularGrid
from tomodask.storage.checkpoints import Arrays
from tomodask.tomography.differential.stored import read_pairs
from tomodask.tomography.run_store import MOHO, SLOWNESS
from tomodask.tomography.system.hypocentres import LinkedHypocentres

INCLUDED = (
    "the picks' noise, with any that like paths share",
    "structure that the smoothing, the damping or the nodes' spacing hides",
    "sharp edges, as far as the model's gradients show them",
    "the trade-off with hypocentres and station corrections",
)
NOT_INCLUDED = (
    "rays that would bend otherwise in the true Earth",
    "anisotropy, wrong phases and clock drifts",
)
_WINDOW_SPACINGS, _FAINT_DETAIL = 1.5, 0.05


def uncertainty(assessed: AssessedRun) -> AssessmentResult:
    """Monte Carlo errors: invert the data of random Earths, and see how far off the answers are."""
    earths, count = RandomEarths(LinearisedRun(assessed)), assessed.options.samples
    variances = earths.calibrate()
    sums: dict[str, Any] = {}
    for batch in earths.linear.batches(count, len(earths.linear.grids)):
        name = f"sample-{batch.start + 1}-{batch.stop}"
        found = assessed.checkpointed(name, partial(_sample, earths, variances, batch))
        sums = {name: sums.get(name, 0.0) + values / count for name, values in found.items()}
    # Blurred, which takes some of the sampling's scatter out.
    squares = assessed.blurred(sums["squares"], 0.25).clip(0) * _local_variance_factor(
        assessed, sums["detail"]
    )
    model = deviation_variables(assessed, squares, sums.get(MOHO), 0.5)
    own = hypocentres.own_covariances(assessed)
    events = _events(assessed, own, sums["shifts"], sums.get(LinkedHypocentres.name))
    numbers = _numbers(assessed, model, variances)
    tables = {"with_model": events, "model_fixed": hypocentres.with_errors(assessed, own)}
    numbers["median_major_axis_km"] = {
        name: median(table["major_axis_km"][assessed.is_used_earthquake])
        for name, table in tables.items()
    }
    typical = median(
        (model["vp_std"] / assessed.result.model["vp"]).to_numpy()[assessed.well_sampled[0]]
    )
    numbers["unknowns"] = {SLOWNESS: {"std": typical, "values": None}} | {
        block.name: {
            "std": median(np.sqrt(sums[block.name])),
            "values": block.labelled(np.sqrt(sums[block.name])),
        }
        for block in assessed.run.blocks
        if block.name in sums
    }
    if assessed.solves_moho:  # most of its map lies beyond the rays
        numbers["unknowns"][MOHO]["std"] = numbers["median_moho_std_km"]["measured"]
    return AssessmentResult(model, numbers, _findings(assessed, numbers), events)


def _sample(earths: RandomEarths, variances: dict[Component, float], batch: range) -> Arrays:
    """Invert a batch of random Earths, and sum the squares of their errors.

    "squares" is that of the relative errors of Vp, Vs and Vp/Vs, "detail" that of the fine detail
    found, and "shifts" the hypocentres' covariance. Other blocks of unknowns go by their names.
    """
    linear, assessed = earths.linear, earths.linear.assessed
    run, grids = assessed.run, range(len(linear.grids))
    simulation = earths.simulate(earths.draw(variances, "sample", number) for number in batch)
    systems = [simulation.system(index, grid) for index in range(len(batch)) for grid in grids]
    solutions, slowness = iter(linear.solve(systems)), 1 + run.slowness.values(assessed.last)
    sums: dict[str, Any] = defaultdict(float)
    sums["squares"], sums["detail"] = np.zeros((2, len(QUANTITIES), *assessed.grid.shape))
    for group in simulation.saved:
        found = linear.equations.departures([next(solutions) for _ in grids])
        true = saved_change(group)
        errors = {
            b.name: found[b.name] - true.get(b.name, 0.0) for b in linear.equations.model_blocks
        }
        Realisation(errors).save(group)
        whole = errors.pop(SLOWNESS) / slowness + reference_change(assessed, errors)
        sums["squares"] += _cell_squares(with_ratio(whole), assessed.grid)
        sums["detail"] += _detail(assessed, found[SLOWNESS])
        for name, error in errors.items():
            sums[name] += error**2
        if (shifts := found.get(LinkedHypocentres.name)) is not None:
            sums[LinkedHypocentres.name] += shifts[:, :, None] * shifts[:, None]
    return {**sums, "shifts": hypocentres.shifts_by(assessed, simulation.saved)}


def _cell_squares(fields: Floats, grid: RegularGrid) -> Floats:
    """Mean squares over the cells. Rays see the field between its points, where it is smaller."""
    between = fields
    for axis_km in vars(grid).values():  # each turns its axis into the last
        # The overlaps of the points' tent functions, each over its own integral.
        gaps_km = np.diag(np.diff(axis_km), 1) + np.diag(np.diff(axis_km), -1)
        overlaps = (2 * np.eye(len(axis_km)) + gaps_km / gaps_km.sum(axis=1, keepdims=True)) / 3
        between = np.tensordot(between, overlaps, (1, 1))
    return fields * between


def _detail(assessed: AssessedRun, anomaly: Floats) -> Floats:
    """The square of what is finer than a node spacing."""
    fields = with_ratio(anomaly)
    return (fields - assessed.blurred(fields, 1)) ** 2


def _local_variance_factor(assessed: AssessedRun, expected: Floats) -> Floats:
    """The factor on the variance where the run shows more fine detail than the draws, or less.

    A window holds few independent values, so it counts for half and the average for half.
    """
    shown = _detail(assessed, assessed.final_model.anomaly)
    shown, expected = (assessed.blurred(detail, _WINDOW_SPACINGS) for detail in (shown, expected))
    # Where the draws show next to nothing, the run's detail says nothing either.
    floor = _FAINT_DETAIL * expected.max(axis=(1, 2, 3), keepdims=True) + 1e-20
    return (1 + (shown + floor) / (expected + floor)) / 2


def _events(
    assessed: AssessedRun, own: Floats, of_model: Floats, of_linked: Floats | None
) -> pd.DataFrame:
    """The run's table, with the model's share added to each hypocentre's own covariance.

    An event keeps the run's ellipsoid if that is the longer. Events with correlation times take
    `of_linked`, the scatter of their solved places, instead. Catalog times are made of an event's
    own picks, and tell no more of it than those.
    """
    covariance, before = own + of_model, assessed.result.events
    is_correlated = np.zeros(len(covariance), bool)
    if of_linked is not None:
        pairs = read_pairs(assessed.run.store)
        is_correlated[pairs.pairs_of(pairs.kind == CORRELATION)] = True
        covariance[is_correlated] = of_linked[is_correlated]
    table = hypocentres.with_errors(assessed, covariance)
    correlated = assessed.run.store.located_events()["event_id"][is_correlated]
    is_kept = table["major_axis_km"] < before["major_axis_km"]
    is_kept &= ~table["event_id"].isin(correlated)
    table.loc[is_kept, before.columns] = before[is_kept]
    return table


def _numbers(
    assessed: AssessedRun, model: xr.Dataset, variances: dict[Component, float]
) -> dict[str, Any]:
    dense, empty = assessed.well_sampled, (assessed.ray_counts == 0) & assessed.is_rock
    places = {"vp": [0], "vs": [1], "vpvs": [0, 1]}
    included = list(INCLUDED)
    if assessed.run.store.solves_reference():
        included.append("the errors of the 1-D model")
    numbers: dict[str, Any] = {
        "samples": assessed.options.samples,
        "median_std": {
            name: {
                "well_sampled": median(model[f"{name}_std"].to_numpy()[dense[waves].all(0)]),
                "without_rays": median(model[f"{name}_std"].to_numpy()[empty[waves].all(0)]),
            }
            for name, waves in places.items()
        },
        "calibration": {
            "noise_over_residuals": rounded(variances[NOISE] ** 0.5),
            "lengths_km": list(anomaly_percent(variances, "p")),
            **{
                f"rms_{wave}_percent": [*map(rounded, anomaly_percent(variances, wave).values())]
                for wave in "ps"
            },
        },
        "included": included,
        "not_included": [*NOT_INCLUDED, *_held_parts(assessed)],
    }
    if assessed.solves_moho:
        included.append("those of the Moho, near which a point may lie on its other side")
        std_km, measured = model["moho_depth_std"].to_numpy(), assessed.moho_measured
        numbers["median_moho_std_km"] = {
            "measured": median(std_km[measured]),
            "without_rays": median(std_km[assessed.result.model["moho_rays"].to_numpy() == 0]),
        }
        numbers["calibration"]["rms_moho_km"] = [*map(rounded, relief_km(variances))]
    return numbers


def _held_parts(assessed: AssessedRun) -> list[str]:
    """What the run did not solve for, and the bars therefore take as true."""
    parts = []
    if not assessed.run.store.solves_reference():
        parts.append("the errors of the 1-D model, which was held")
    if assessed.final_model.moho is not None and not assessed.solves_moho:
        parts.append("the depth of the Moho, which was left alone")
    return parts


def _findings(assessed: AssessedRun, numbers: dict[str, Any]) -> list[str]:
    findings = []
    for name, title in QUANTITIES.items():
        units = "" if name == "vpvs" else " km/s"
        parts = [
            f"{value:.2g}{units} where {place}"
            for value, place in zip(
                numbers["median_std"][name].values(), ("rays are dense", "none passes"), strict=True
            )
            if value is not None
        ]
        if parts:
            findings.append(f"The median standard deviation of {title} is {', and '.join(parts)}.")
    if assessed.solves_moho:
        places = "rays measure it", "none reaches it"
        parts = [
            f"{km:.2g} km where {place}"
            for km, place in zip(numbers["median_moho_std_km"].values(), places, strict=True)
            if km is not None
        ]
        if parts:
            findings.append(
                f"The median standard deviation of the Moho's depth is {', and '.join(parts)}."
            )
    if len(assessed.waves) == 1:
        findings.append(
            "One phase has no picks. Its errors assume anomalies as large as the other's, and "
            "unrelated to them."
        )
    if None not in (axes_km := numbers["median_major_axis_km"]).values():
        findings.append(
            "The median earthquake's longest one-sigma semi-axis is {with_model:.2g} km, against "
            "{model_fixed:.2g} km with the model held fixed.".format(**axes_km)
        )
    return [
        *findings,
        f"Included: {'; '.join(numbers['included'])}.",
        f"Not included: {'; '.join(numbers['not_included'])}.",
    ]
