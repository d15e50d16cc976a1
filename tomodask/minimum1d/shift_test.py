"""The shift test of a minimum 1-D model's stability (Husen and others, 1999).

The hypocentres are moved, and the coupled problem is solved again from there. If the solution is a
robust minimum, the hypocentres return and the velocities stay.
"""

from dataclasses import replace
from functools import partial
from typing import TypedDict

import numpy as np

from tomodask.arrays import Flags
from tomodask.cluster.cluster import Cluster
from tomodask.digits import round_small
from tomodask.minimum1d.coupled_problem import ModelParameters, solve_coupled_problem
from tomodask.minimum1d.ensemble import EventSample
from tomodask.observations.picks import DEPTH
from tomodask.settings.model1d import Minimum1D

_KINDS = ("random", "systematic")
_RETURNED_SHARE = 0.15  # an event has returned if it ends within this share of the shift


class ShiftTestResult(TypedDict):
    """What one shift left behind, as summary.json holds it."""

    shift_km: float
    median_km: float  # of the events' distances from where they were
    returned: float  # the share of the events that came back
    mean_offset_km: dict[str, float]  # east, north and depth
    velocity_change_km_s: float  # the largest in a constrained layer


def run_shift_tests(
    cluster: Cluster,
    sample: EventSample,
    minimum: ModelParameters,
    settings: Minimum1D,
    is_constrained: Flags,
) -> dict[str, ShiftTestResult]:
    """Shift the sample's events in random directions, and then all north-east and down.

    `is_constrained`, of shape (2, layers), says which Vp and Vs are expected to stay. Shots and
    blasts are not shifted, and without an earthquake there is no test.
    """
    if not settings.shift_km or not _is_free(sample).any():
        return {}
    task = partial(_shift_test, sample, minimum, settings, is_constrained)
    return dict(zip(_KINDS, cluster.map(task, _KINDS), strict=True))


def _is_free(sample: EventSample) -> Flags:
    return ~sample.problem.observations.held[:, DEPTH]


def _shift_test(
    sample: EventSample,
    minimum: ModelParameters,
    settings: Minimum1D,
    is_constrained: Flags,
    kind: str,
) -> ShiftTestResult:
    directions = np.ones((len(sample.events), 3))
    if kind == "random":
        directions = np.random.default_rng(settings.seed).normal(size=directions.shape)
    shifted = sample.hypocentres.copy()
    shifted[:, :3] += settings.shift_km * directions / np.linalg.norm(directions, axis=1)[:, None]
    top_km, bottom_km = sample.problem.depth_range_km  # an event above the top is reflected in it
    shifted[:, 2] = np.minimum(top_km + np.abs(shifted[:, 2] - top_km), bottom_km)
    shifted = sample.problem.observations.with_known_parts(shifted)

    # There is no grid search, which would simply forget the shift.
    after = solve_coupled_problem(
        sample.problem, replace(minimum, hypocentres=shifted), settings.iterations
    )
    offsets_km = (after.located.hypocentres - sample.hypocentres)[_is_free(sample), :3]
    distance_km = np.linalg.norm(offsets_km, axis=1)
    east_km, north_km, depth_km = offsets_km.mean(axis=0).round(3).tolist()
    change_km_s = np.abs(after.parameters.velocities_km_s - minimum.velocities_km_s)[is_constrained]
    return ShiftTestResult(
        shift_km=settings.shift_km,
        median_km=round_small(float(np.median(distance_km)), 3),
        returned=round(float(np.mean(distance_km < _RETURNED_SHARE * settings.shift_km)), 3),
        mean_offset_km={"east": east_km, "north": north_km, "depth": depth_km},
        velocity_change_km_s=round(float(change_km_s.max(initial=0)), 3),
    )
