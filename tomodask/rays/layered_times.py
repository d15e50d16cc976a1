"""Travel times in a 1-D model, ray by ray in closed form: first arrivals, or a named branch.

The minimum 1-D model uses these, since its velocities change at each step and it needs derivatives
by them. The formulas are in layered.py.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats, Integers
from tomodask.earth.model1d import Model1D, discontinuities_km
from tomodask.earth.phases import CRUSTAL, FIRST_ARRIVAL, MANTLE, REFLECTED
from tomodask.kernels import inline_kernel, kernel
from tomodask.rays import layered
from tomodask.rays.layered import (
    DELAY,
    DEPTH,
    DISTANCE,
    FLAT_DEPTH,
    FLAT_GRADIENT,
    UPPER_VELOCITY,
    FlatPoint,
    cosine,
    direct_ray,
    flatten,
    leg,
    reflected_ray,
    turning_velocity,
)
from tomodask.rays.medium import ground_distance

_DIRECT = -1  # in place of the level at which a ray turns
_SLICE_KM = 4.0
_SLICE_CHANGE = 0.004  # of the velocity across a slice.
_GRAZING_KM = 1e-3
# Columns of what is kept of each traced ray.
_SLOWNESS, _TURNING_LEVEL, _DISTANCE_KM, _SOURCE_DEPTH_KM, _DIVES = range(5)


class _FlatEarth(NamedTuple):
    """The results of `cut_slices` and `tabulate_legs`, with the level at which the Moho lies."""

    slices: Floats
    legs: Floats
    radius_km: float
    moho_level: int  # 0 if there is no Moho
    reflects: bool  # whether the Moho is a discontinuity


class LayeredTimes:
    """Travel times in a 1-D model from moving sources to fixed receivers: a `TravelTimes`.

    `receivers_km` is (rays, 3), and `waves` and `branches` give each ray's phase. Without branches
    or a Moho, every ray is a first arrival. A branch that does not reach its receiver is replaced
    by the first arrival.

    Attributes
    ----------
    times_s : (rays,)
        Travel times, which are NaN until `update` has traced them.
    gradients_s_km : (rays, 3)
        Their derivatives by the source's east, north and depth.
    branches : (rays,)
        The branches that are asked for. They may be changed before an `update`.
    found_branches : (rays,)
        Those that were traced. Without a Moho they are FIRST_ARRIVAL.
    """

    def __init__(
        self,
        model: Model1D,
        radius_km: float,
        receivers_km: Floats,
        waves: Integers,
        branches: Integers | None = None,
        moho_km: float | None = None,
    ) -> None:
        self._model, slices = model, _cut(model, radius_km, moho_km)
        moho_level = 0 if moho_km is None else np.searchsorted(slices[0, DEPTH], moho_km - 1e-6)
        reflects = moho_km in discontinuities_km(model)
        self._earth = _FlatEarth(
            slices, layered.tabulate_legs(slices), float(radius_km), int(moho_level), reflects
        )
        self._receivers_km = np.require(receivers_km, float, ["C", "W"])
        self._waves = np.require(waves, np.int8, ["C", "W"])
        self.has_moho = moho_km is not None
        is_named = branches is not None and moho_km is not None
        self.branches: Integers = np.array(branches if is_named else 0 * self._waves, np.int8)
        self.found_branches: Integers = np.zeros(len(waves), np.int8)
        depths_km, self._receiver = np.unique(self._receivers_km[:, 2], return_inverse=True)
        self._receiver_legs = np.zeros((len(depths_km), 2, slices.shape[2], 2))
        _fill_receiver_legs(self._earth, depths_km, self._receiver_legs)
        self.times_s: Floats = np.full(len(waves), np.nan)
        self.gradients_s_km: Floats = np.zeros((len(waves), 3))
        self._rays = np.zeros((len(waves), 5))

    def update(self, rays: Integers, sources_km: Floats) -> None:
        """Trace the listed rays from their rows of `sources_km`, which is (all rays, 3)."""
        _trace(
            self._earth,
            rays,
            np.require(sources_km, float, ["C", "W"]),
            self._receivers_km,
            self._receiver,
            self._receiver_legs,
            self._waves,
            self.branches,
            np.zeros(self._receiver_legs.shape[1:]),
            self._rays,
            self.times_s,
            self.gradients_s_km,
            self.found_branches,
        )

    def of_branch(self, rays: Integers, sources_km: Floats, branch: int) -> tuple[Floats, Integers]:
        """The times and found branches if these rays, from these sources, sought another branch."""
        other, all_sources_km = copy.copy(self), np.zeros_like(self._receivers_km)
        for name in ("times_s", "gradients_s_km", "found_branches", "_rays"):
            setattr(other, name, np.zeros_like(getattr(self, name)))
        other.branches, all_sources_km[rays] = np.full_like(self.branches, branch), sources_km
        other.update(rays, all_sources_km)
        return other.times_s[rays], other.found_branches[rays]

    def times_by_row(self) -> Floats:
        """The Fréchet derivatives -dT / d ln v by each row's velocity, in s: (rays, model rows).

        By Fermat's principle the path may be held fixed. So the time spent at each depth is shared
        between the two rows that give the velocity there, and a ray's shares add up to its travel
        time. The shares of S are taken to be those of P.
        """
        levels_km, depth_km = self._earth.slices[0, DEPTH], self._model.depth_km
        edges_km = np.column_stack([levels_km, np.append(levels_km[1:], levels_km[-1] + 1)])
        upper = np.searchsorted(depth_km, edges_km.mean(axis=1)) - 1
        upper, lower = upper.clip(0), (upper + 1).clip(max=len(depth_km) - 1)
        thickness_km = np.maximum(depth_km[lower] - depth_km[upper], 1e-9)
        shares = ((edges_km - depth_km[upper, None]) / thickness_km[:, None]).clip(0, 1)
        below, above = shares * self._model.vp_km_s[lower, None], self._model.vp_km_s[upper, None]
        shares = below / (below + (1 - shares) * above)  # a faster row bears more
        times_s = np.zeros((len(self._waves), len(depth_km)))
        rows = np.column_stack([upper, lower])
        _share_times(
            self._earth, self._rays, self._receivers_km, self._waves, rows, shares, times_s
        )
        return times_s


def _cut(model: Model1D, radius_km: float, moho_km: float | None) -> Floats:
    """Cut thick slices where the velocity is constant, and thin ones in a gradient."""
    depths_km = [model.depth_km[:1]]
    if moho_km is not None:  # where Pg runs beyond grazing
        depths_km.append(np.array([moho_km - _GRAZING_KM]))
    for row in range(1, len(model.depth_km)):
        change = max(abs(math.log(v[row] / v[row - 1])) for v in (model.vp_km_s, model.vs_km_s))
        top_km, bottom_km = model.depth_km[row - 1 : row + 1]
        pieces = (
            math.ceil(change / _SLICE_CHANGE / max(1, top_km / 30)) if bottom_km > top_km else 0
        )
        depths_km.append(np.linspace(top_km, bottom_km, max(pieces, 1) + 1)[1:])
    return layered.cut_slices(model, radius_km, _SLICE_KM, np.concatenate(depths_km))


@kernel
def _fill_receiver_legs(earth: _FlatEarth, depths_km: Floats, legs: Floats) -> None:
    for index, depth_km in enumerate(depths_km):
        for wave in range(2):
            _fill_legs_from(earth, wave, depth_km, legs[index, wave])


@kernel
def _fill_legs_from(earth: _FlatEarth, wave: int, depth_km: float, legs: Floats) -> None:
    """Fill `legs`, (levels, 2), with X and tau from a depth down to each turning level."""
    slices = earth.slices[wave]
    index, flat_km = flatten(slices, earth.radius_km, depth_km)
    for level in range(index + 1, slices.shape[1] - 1):
        slowness = 1 / turning_velocity(slices, level)
        part = leg(slices, index, slowness, flat_km, slices[FLAT_DEPTH, index + 1])
        legs[level, DISTANCE] = part[DISTANCE] + earth.legs[wave, level, index + 1, DISTANCE]
        legs[level, DELAY] = part[DELAY] + earth.legs[wave, level, index + 1, DELAY]


@inline_kernel
def _velocity_at(slices: Floats, point: FlatPoint) -> float:
    """The flattened velocity at a point, in km/s."""
    index, flat_km = point
    below_km = flat_km - slices[FLAT_DEPTH, index]
    return slices[UPPER_VELOCITY, index] + slices[FLAT_GRADIENT, index] * below_km


@inline_kernel
def _dive(
    slices: Floats,
    down: Floats,
    up: Floats,
    index: int,
    slowness: float,
    time_s: float,
    reach_km: float,
    distance_km: float,
) -> tuple[float, float]:
    """The time and ray parameter of a ray that turns within a slice, in place of a level run.

    The ray with the run has `slowness` and `time_s`, and would reach `reach_km` without it. If the
    ray that turns at the slice's bottom goes too far, T(X) is the cubic between the two that has
    their ray parameters as slopes (Hermite). Otherwise the ray with the run stands.
    """
    if index + 2 >= slices.shape[1]:
        return time_s, slowness
    span_km = down[index + 1, DISTANCE] + up[index + 1, DISTANCE] - reach_km
    if not 0 < distance_km - reach_km < span_km < 1e5:
        return time_s, slowness
    deeper = 1 / _velocity_at(slices, FlatPoint(index, slices[FLAT_DEPTH, index + 1]))
    is_smooth = abs(deeper * turning_velocity(slices, index + 1) - 1) < 1e-9
    if not (is_smooth and deeper < slowness):
        return time_s, slowness
    change = deeper - slowness
    delay_s = down[index + 1, DELAY] + up[index + 1, DELAY]
    gain_s = change * (reach_km + span_km) + delay_s - (time_s - slowness * distance_km)
    square, cube = 3 * gain_s - change * span_km, change * span_km - 2 * gain_s
    part = (distance_km - reach_km) / span_km
    slope = part * (2 * square + 3 * cube * part) / span_km
    return time_s + min(part**2 * (square + cube * part), 0.0), slowness + min(slope, 0.0)


@kernel
def _trace(
    earth: _FlatEarth,
    rays: Integers,
    sources_km: Floats,
    receivers_km: Floats,
    receiver_of: Integers,
    receiver_legs: Floats,
    waves: Integers,
    branches: Integers,
    source_legs: Floats,
    traced: Floats,
    times_s: Floats,
    gradients_s_km: Floats,
    found_branches: Integers,
) -> None:
    """Find each listed ray's least time p x + tau among the direct and turning rays of its branch.

    The gradient by the source's position is minus the slowness vector at take-off: p horizontally,
    and cos i / v vertically. `receiver_of` is each ray's index in `receiver_legs`, which is
    (receiver depths, waves, levels, 2). `source_legs` is scratch for one source depth.
    """
    filled_km = math.nan
    for ray in rays:
        source, receiver, wave = sources_km[ray], receivers_km[ray], int(waves[ray])
        if source[2] != filled_km:  # an event's rays follow each other
            filled_km = source[2]
            for each in range(2):
                _fill_legs_from(earth, each, filled_km, source_legs[each])
        slices = earth.slices[wave]
        down, up = source_legs[wave], receiver_legs[receiver_of[ray], wave]
        distance_km = ground_distance(
            earth.radius_km, source[0], source[1], receiver[0], receiver[1]
        )
        start = flatten(slices, earth.radius_km, source[2])
        end = flatten(slices, earth.radius_km, receiver[2])
        upper, lower = (start, end) if start.flat_km < end.flat_km else (end, start)

        # A source in the mantle has no crustal wave, and all its waves are mantle waves.
        branch = branches[ray] if lower.slice_index < earth.moho_level else FIRST_ARRIVAL
        branch = FIRST_ARRIVAL if branch == REFLECTED and not earth.reflects else branch
        last = earth.moho_level if branch == CRUSTAL else slices.shape[1] - 1
        time_s, slowness, take_off, turning_level = math.inf, 0.0, 0.0, _DIRECT
        if branch == REFLECTED:
            slowness, delay_s = reflected_ray(slices, earth.moho_level, upper, lower, distance_km)
            time_s, turning_level, last = slowness * distance_km + delay_s, earth.moho_level, 0
            take_off = slowness
        for level in range(last - 1, lower.slice_index, -1):
            if distance_km >= down[level, DISTANCE] + up[level, DISTANCE]:
                trial = 1 / turning_velocity(slices, level)
                trial_s = trial * distance_km + down[level, DELAY] + up[level, DELAY]
                reach_km = down[level, DISTANCE] + up[level, DISTANCE]
                slope = trial
                if trial * slices[UPPER_VELOCITY, level] > 1 - 1e-9:  # not over a slow layer
                    trial_s, slope = _dive(
                        slices, down, up, level, trial, trial_s, reach_km, distance_km
                    )
                if trial_s < time_s:
                    time_s, slowness, take_off, turning_level = trial_s, trial, slope, level
            if branch == MANTLE and level == earth.moho_level:
                if turning_level != _DIRECT:
                    break
                branch = FIRST_ARRIVAL  # too near for a mantle wave
        if branch not in (MANTLE, REFLECTED):
            trial, delay_s = direct_ray(slices, upper, lower, distance_km)
            trial_s, slope = trial * distance_km + delay_s, trial
            index = lower.slice_index
            if index + 1 < last and abs(trial * _velocity_at(slices, lower) - 1) < 1e-9:
                reach_km = leg(slices, upper.slice_index, trial, upper.flat_km, lower.flat_km)[
                    DISTANCE
                ]
                trial_s, slope = _dive(
                    slices, down, up, index, trial, trial_s, reach_km, distance_km
                )
            if trial_s < time_s:
                time_s, slowness, take_off, turning_level = trial_s, trial, slope, _DIRECT
        if earth.moho_level > 0 and branch != REFLECTED:
            is_deep = max(turning_level, lower.slice_index) >= earth.moho_level
            branch = MANTLE if is_deep else CRUSTAL
        found_branches[ray] = branch

        velocity = _velocity_at(slices, start)
        vertical = cosine(take_off, velocity) / velocity / (1 - source[2] / earth.radius_km)
        outward = take_off / max(distance_km, 1e-9)
        times_s[ray] = time_s
        gradients_s_km[ray, 0] = outward * (source[0] - receiver[0])
        gradients_s_km[ray, 1] = outward * (source[1] - receiver[1])
        rises = turning_level == _DIRECT and take_off == slowness and start.flat_km > end.flat_km
        gradients_s_km[ray, 2] = vertical if rises else -vertical
        traced[ray, _SLOWNESS], traced[ray, _TURNING_LEVEL] = take_off, turning_level
        traced[ray, _DIVES] = take_off != slowness
        traced[ray, _DISTANCE_KM], traced[ray, _SOURCE_DEPTH_KM] = distance_km, source[2]


@kernel
def _share_times(
    earth: _FlatEarth,
    traced: Floats,
    receivers_km: Floats,
    waves: Integers,
    rows: Integers,
    shares: Floats,
    times_s: Floats,
) -> None:
    """Add the time that each ray spends in each slice to `times_s`, of shape (rays, model rows).

    `rows` is (slices, 2): the model's rows above and below each slice. `shares` is (slices, 2):
    the lower row's share at the slice's top and at its bottom.
    """
    for ray in range(len(waves)):
        slices, slowness = earth.slices[waves[ray]], traced[ray, _SLOWNESS]
        turning_level, source_km = int(traced[ray, _TURNING_LEVEL]), traced[ray, _SOURCE_DEPTH_KM]
        upper = flatten(slices, earth.radius_km, min(source_km, receivers_km[ray, 2]))
        lower = flatten(slices, earth.radius_km, max(source_km, receivers_km[ray, 2]))
        bottom_km = lower.flat_km if turning_level == _DIRECT else slices[FLAT_DEPTH, turning_level]
        stop = max(turning_level, lower.slice_index + 1)
        if traced[ray, _DIVES]:  # on down to where v = 1 / p
            index = max(turning_level, lower.slice_index)
            gain = 1 / slowness - slices[UPPER_VELOCITY, index]
            bottom_km, stop = (
                slices[FLAT_DEPTH, index] + gain / slices[FLAT_GRADIENT, index],
                index + 1,
            )
        run_km, fastest = traced[ray, _DISTANCE_KM], 0.0
        run_slice, run_flat_km = lower.slice_index, lower.flat_km
        for first, from_km in (upper, lower):
            for index in range(first, stop):
                thickness_km, above, below = layered.slice_part(slices, index, from_km, bottom_km)
                if thickness_km > 0:
                    top_km = max(from_km, slices[FLAT_DEPTH, index])
                    distance_km, delay_s = leg(
                        slices, index, slowness, top_km, top_km + thickness_km - 1e-12
                    )
                    if distance_km > 1e5:  # it grazes this slice, and that run is added below
                        distance_km = 0.0
                    run_km -= distance_km
                    # The mean depth by time, since cos² i is about linear in depth.
                    entering, leaving = cosine(slowness, above), cosine(slowness, below)
                    mean_km = top_km + thickness_km * (1 + entering / (entering + leaving)) / 3
                    time_s = slowness * distance_km + delay_s
                    _add(times_s[ray], slices, rows, shares, index, mean_km, time_s)
                    if max(above, below) > fastest:
                        fastest, run_slice = max(above, below), index
                        run_flat_km = top_km + thickness_km * (below > above)
        # The rest of the distance is a horizontal run, at the fastest depth that the ray reaches.
        below = slices[UPPER_VELOCITY, turning_level]
        if turning_level != _DIRECT and below >= fastest and abs(slowness * below - 1) < 1e-9:
            run_slice, run_flat_km = turning_level, slices[FLAT_DEPTH, turning_level]
        _add(times_s[ray], slices, rows, shares, run_slice, run_flat_km, slowness * run_km)


@inline_kernel
def _add(
    times_s: Floats,
    slices: Floats,
    rows: Integers,
    shares: Floats,
    index: int,
    flat_km: float,
    time_s: float,
) -> None:
    """Share the time that is spent at a flat depth in a slice between the rows about it."""
    top_km = slices[FLAT_DEPTH, index]
    part = (flat_km - top_km) / (slices[FLAT_DEPTH, index + 1] - top_km)
    lower_share = shares[index, 0] + part * (shares[index, 1] - shares[index, 0])
    times_s[rows[index, 0]] += (1 - lower_share) * time_s
    times_s[rows[index, 1]] += lower_share * time_s
