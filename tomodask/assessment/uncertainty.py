"""Error bars, from inverting random Earths that are as rough as the picks say this one is."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tomodask.arrays import Floats
from tomodask.assessment import figures
from tomodask.assessment.calibration import NOISE, Component, Earth, anomaly_percent
from tomodask.assessment.fields import local_mean
from tomodask.assessment.linear import Linear
from tomodask.assessment.measures import median, rounded
from tomodask.assessment.outcome import Outcome
from tomodask.assessment.subject import Arrays, Subject
from tomodask.catalog.selection import USED
from tomodask.location import robust
from tomodask.location.uncertainty import covariances, ellipsoids, hypocentre_derivatives
from tomodask.rays.medium import prepare_medium
from tomodask.rays.samples import sample_paths
from tomodask.runtime.store import Store
from tomodask.tomography.fixed import fixed_points
from tomodask.tomography.run_store import Block, RunStore
from tomodask.tomography.sensitivity import unpack
from tomodask.tomography.update import average_grids

INCLUDED = (
    "the picks' noise",
    "structure that the smoothing, the damping or the nodes' spacing hides",
    "the trade-off with hypocentres and station corrections",
)
NOT_INCLUDED = (
    "rays that would bend otherwise in the true Earth",
    "anisotropy, wrong phases and clock drifts",
    "places that are rougher than the sampled volume is on average",
)
_TITLES = {"vp": "Vp", "vs": "Vs", "vpvs": "Vp/Vs"}
_FREE_KM = 100.0  # bounds the shift along a direction that the picks leave open


def uncertainty(subject: Subject) -> Outcome:
    earth, count = Earth(Linear(subject)), subject.options.samples
    variances = earth.calibrate()
    squares, shifts = np.zeros((3, *subject.grid.shape)), np.zeros(1)
    for batch in earth.linear.batches(count):
        name = f"sample-{batch.start + 1}-{batch.stop}"
        found = subject.remembered(name, partial(_sample, earth, variances, batch))
        squares, shifts = squares + found["squares"], shifts + found["shifts"]

    # Over half a cell, which takes some of the sampling's scatter out.
    grid, width_km = subject.grid, subject.grid.spacing_km / 2
    axes_km = grid.east_km, grid.north_km, grid.depth_km
    squares = np.array([local_mean(s, axes_km, [width_km] * 2 + [width_km / 2]) for s in squares])
    relative = dict(zip(_TITLES, subject.on_axes(np.sqrt(squares / count)), strict=True))
    model = xr.Dataset(
        {
            f"{name}_std": subject.variable(
                relative[name] * subject.result.model[name].to_numpy(),
                subject.result.model[name].attrs["units"],
                f"standard deviation of {title}",
            )
            for name, title in _TITLES.items()
        }
    )
    events = _events(subject, shifts / count)
    numbers = _numbers(subject, model, events, variances)
    plots = figures.of_uncertainty(subject, model)
    return Outcome(model, numbers, _findings(subject, numbers), plots, events)


def _sample(earth: Earth, variances: dict[Component, float], batch: range) -> Arrays:
    """Sums over some draws: of the squared relative errors, and of the hypocentres' shifts."""
    linear, subject = earth.linear, earth.linear.subject
    store, settings = subject.run.store, subject.run.settings.grid
    grids = [draw % len(linear.grids) for draw in batch]
    drawn = [earth.draw(variances, g, "sample", n) for g, n in zip(grids, batch, strict=True)]
    solutions = linear.solve([system for *_, system in drawn])

    fixed, slowness = fixed_points(store, settings), 1 + store.model(subject.last).anomaly
    squares, errors = np.zeros((3, *subject.grid.shape)), (subject.work.group / "errors").ensure()
    groups = [errors / str(index) for index in range(len(batch))]
    for grid, (true, true_s, _), values, group in zip(grids, drawn, solutions, groups, strict=True):
        nodes = linear.grids[grid]
        on_nodes, found_s = unpack(values, nodes)
        found = average_grids([nodes], [on_nodes], subject.grid, settings.is_adaptive)
        if fixed is not None:
            found[:, fixed] = 0
        group.write({"anomaly": found - true, "corrections_s": found_s - true_s}, compress=False)
        p, s = (found - true) / slowness
        squares += np.array([p, s, s - p]) ** 2
    task = partial(_shifts_of_block, store, subject.last, groups)
    return {"squares": squares, "shifts": np.concatenate(linear.cluster.map(task, store.blocks()))}


def _shifts_of_block(store: RunStore, last: int, errors: list[Store], block: Block) -> Floats:
    """The sum of the outer products of the shifts that the models' errors give each hypocentre."""
    selected, (located, paths) = store.selected(block), store.rays(last, block)
    observations, model = selected.observations, store.model(last)
    precision = robust.precision(observations, store.noise_s(last)) * selected.traced
    weight = precision * robust.row_factor(np.nan_to_num(located.residual_s) * precision)
    derivatives = hypocentre_derivatives(observations, located) * weight[:, None]
    normal = observations.sum_by_event(derivatives[:, :, None] * derivatives[:, None])
    inverse, total = np.linalg.inv(normal + np.eye(4) / _FREE_KM**2), np.zeros(normal.shape)
    for group in errors:
        medium = prepare_medium(replace(model, anomaly=group.read("anomaly")))
        delay_s = sample_paths(medium, paths, observations.phase, weight > 0).anomaly_time_s
        if (corrections_s := group.read("corrections_s")).size:
            delay_s += corrections_s[observations.phase, observations.station]
        pull = observations.sum_by_event(derivatives * (weight * delay_s)[:, None])
        shift = np.einsum("eij,ej->ei", inverse, pull)
        total += shift[:, :, None] * shift[:, None]
    return total


def _covariances_of_block(store: RunStore, last: int, block: Block) -> Floats:
    observations = store.selected(block).observations
    precision = robust.precision(observations, store.noise_s(last))
    return covariances(observations, store.located(last, block)[0], precision)


def _events(subject: Subject, of_model: Floats) -> pd.DataFrame:
    """The run's table, with the model's share added to each hypocentre's own covariance."""
    store, table = subject.run.store, subject.result.events.copy()
    task = partial(_covariances_of_block, store, subject.last)
    own = np.concatenate(subject.run.cluster.map(task, store.blocks()))
    north_deg = subject.frame.north_azimuth_deg(*store.fit(subject.last, "hypocentres")[:, :2].T)
    ids = store.table("events")["event_id"].iloc[store.prepared.read("event_rows")]
    errors = pd.DataFrame(ellipsoids(own + of_model, north_deg), ids).reindex(table["event_id"])
    for name, values in errors.items():
        digits = 1 if name.endswith("deg") else 4
        table[name] = np.where(table["depth_km"].notna(), values.round(digits), np.nan)
    return table


def _numbers(
    subject: Subject, model: xr.Dataset, events: pd.DataFrame, variances: dict[Component, float]
) -> dict[str, Any]:
    dense, empty = subject.well_sampled, subject.rays == 0
    places = {"vp": [0], "vs": [1], "vpvs": [0, 1]}
    used = events["status"] == USED
    return {
        "samples": subject.options.samples,
        "median_std": {
            name: {
                "well_sampled": median(model[f"{name}_std"].to_numpy()[dense[phases].all(0)]),
                "without_rays": median(model[f"{name}_std"].to_numpy()[empty[phases].all(0)]),
            }
            for name, phases in places.items()
        },
        "median_major_axis_km": {
            "with_model": median(events["major_axis_km"][used]),
            "model_fixed": median(subject.result.events["major_axis_km"][used]),
        },
        "calibration": {
            "noise_over_residuals": rounded(variances[NOISE] ** 0.5),
            "lengths_km": list(anomaly_percent(variances, "p")),
            **{
                f"rms_{phase}_percent": [*map(rounded, anomaly_percent(variances, phase).values())]
                for phase in "ps"
            },
        },
        "included": INCLUDED,
        "not_included": NOT_INCLUDED,
    }


def _findings(subject: Subject, numbers: dict[str, Any]) -> list[str]:
    findings = []
    for name, title in _TITLES.items():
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
    if len(subject.phases) == 1:
        findings.append(
            "One phase has no picks. Its errors assume anomalies as large as the other's, and "
            "unrelated to them."
        )
    return [
        *findings,
        "The median hypocentre's longest one-sigma semi-axis is {with_model:.2g} km, against "
        "{model_fixed:.2g} km with the model held fixed.".format(**numbers["median_major_axis_km"]),
        f"Included: {'; '.join(INCLUDED)}.",
        f"Not included: {'; '.join(NOT_INCLUDED)}.",
    ]
