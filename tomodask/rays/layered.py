"""Rays in the 1-D model in closed form, by the tau-p method in a flattened Earth.

The Earth-flattening transformation (Müller, 1971) turns a sphere of radius R into a flat model with
the same travel times:

    flat depth = R ln(R / (R - z)),    flat velocity = v R / (R - z).

That model is cut into slices of linear velocity. The top of a slice is called a level. A ray with
the ray parameter p, its horizontal slowness in s/km, covers the distance X(p) with the delay time
tau(p), and takes T = p X + tau (Shearer, Introduction to Seismology, chapter 4).
"""

import math
from typing import NamedTuple

import numpy as np

from tomodask.arrays import Floats
from tomodask.earth.model1d import Model1D
from tomodask.kernels import inline_kernel, kernel

# Rows of a `slices` array, which has a column for each slice, from the top down.
DEPTH, FLAT_DEPTH, UPPER_VELOCITY, FLAT_GRADIENT = 0, 1, 2, 3
# The last axis of a `legs` array: X in km, and tau in s.
DISTANCE, DELAY = 0, 1
TOP_KM, BOTTOM_KM = -12.0, 1000.0


class FlatPoint(NamedTuple):
    """A depth in the flattened model."""

    slice_index: int
    flat_km: float


def cut_slices(
    model: Model1D, radius_km: float, thickness_km: float, also_km: Floats | None = None
) -> Floats:
    """Flatten the model and cut it into slices, as an array of shape (waves, 4, levels).

    Its rows are each level's DEPTH and FLAT_DEPTH in km, and the UPPER_VELOCITY in km/s and
    FLAT_GRADIENT in 1/s of the flattened slice below it. Cuts lie at the model's rows and at
    `also_km`. Slices are about `thickness_km` thick down to 30 km, and thicken in proportion below.
    The kernels here take one wave's (4, levels).
    """
    cuts_km = [*model.depth_km, *([] if also_km is None else also_km)]
    knots = np.unique(np.clip([TOP_KM, *cuts_km, BOTTOM_KM], TOP_KM, BOTTOM_KM))
    depths = [knots[0]]
    for knot in knots[1:]:
        while depths[-1] < knot:
            wanted_km = thickness_km * max(1, depths[-1] / 30)
            count = max(round((knot - depths[-1]) / wanted_km), 1)
            depths.append(knot if count == 1 else depths[-1] + (knot - depths[-1]) / count)
    depth = np.array(depths)
    stretch = radius_km / (radius_km - depth)
    flat = radius_km * np.log(stretch)
    slices = np.zeros((2, 4, len(depth)))
    for wave in range(2):
        upper = model.velocity_at(depth, wave) * stretch
        lower = (model.velocity_at(np.nextafter(depth, -np.inf), wave) * stretch)[1:]
        slices[wave] = depth, flat, upper, np.append((lower - upper[:-1]) / np.diff(flat), 0)
    return slices


@inline_kernel
def flatten(slices: Floats, radius_km: float, depth_km: float) -> FlatPoint:
    """Find a depth's slice and its flat depth, which rounding must not move out of that slice."""
    index = 0
    while index < slices.shape[1] - 2 and depth_km >= slices[DEPTH, index + 1]:
        index += 1
    flat_km = max(-radius_km * math.log1p(-depth_km / radius_km), slices[FLAT_DEPTH, index])
    return FlatPoint(index, min(flat_km, slices[FLAT_DEPTH, index + 1] - 1e-9))


@inline_kernel
def slice_part(
    slices: Floats, index: int, upper_km: float, lower_km: float
) -> tuple[float, float, float]:
    """The thickness, upper velocity and lower velocity of a slice's part between flat depths."""
    top_km = slices[FLAT_DEPTH, index]
    from_km, to_km = max(upper_km, top_km), min(lower_km, slices[FLAT_DEPTH, index + 1])
    velocity, gradient = slices[UPPER_VELOCITY, index], slices[FLAT_GRADIENT, index]
    return (
        to_km - from_km,
        velocity + gradient * (from_km - top_km),
        velocity + gradient * (to_km - top_km),
    )


@inline_kernel
def cosine(slowness: float, velocity: float) -> float:
    """The cosine of the ray's angle from the vertical, √(1 - p² v²), by Snell's law.

    It is kept above zero, so that a ray which cannot enter a slice goes very far in it.
    """
    return math.sqrt(max(1 - (slowness * velocity) ** 2, 1e-14))


@inline_kernel
def crossing_km(slowness: float, thickness_km: float, upper: float, lower: float) -> float:
    """The distance in which a ray crosses a slice: X = p h (v1 + v2) / (cos i1 + cos i2).

    h is the thickness, and v1 and v2 are the `upper` and `lower` velocities in km/s.
    """
    cosines = cosine(slowness, upper) + cosine(slowness, lower)
    return slowness * thickness_km * (upper + lower) / cosines


@kernel
def leg(
    slices: Floats, first: int, slowness: float, upper_km: float, lower_km: float
) -> tuple[float, float]:
    """The distance X in km and the delay time tau in s of a ray between two flat depths.

    The upper depth lies in the slice `first`. With c = cos i, each slice adds its `crossing_km` to
    X, and to tau the integral of √(1/v² - p²) over depth:

        h / (v2 - v1) [ln(v2 (1 + c1) / (v1 (1 + c2))) + c2 - c1],  or h c / v if v is constant.
    """
    distance_km, delay_s = 0.0, 0.0
    for index in range(first, slices.shape[1] - 1):
        thickness_km, upper, lower = slice_part(slices, index, upper_km, lower_km)
        if thickness_km <= 0:
            break
        distance_km += crossing_km(slowness, thickness_km, upper, lower)
        upper_cosine, lower_cosine = cosine(slowness, upper), cosine(slowness, lower)
        if abs(lower - upper) < 1e-7:
            delay_s += thickness_km * upper_cosine / upper
        else:
            logarithm = math.log(lower * (1 + upper_cosine) / (upper * (1 + lower_cosine)))
            delay_s += (logarithm + lower_cosine - upper_cosine) * thickness_km / (lower - upper)
    return distance_km, delay_s


@kernel
def ray_parameter(
    slices: Floats, top: FlatPoint, bottom: FlatPoint, back_up_km: float, distance_km: float
) -> float:
    """The ray parameter of a ray from `top` down to `bottom`, and back to the flat `back_up_km`.

    It solves X(p) = `distance_km` to 0.2% by the secant method. That is enough, since the time p X
    + tau is stationary in p. Beyond such a ray's reach, the result is the slowness of a wave
    that runs along the fastest depth.
    """
    first, upper_km, lower_km = top.slice_index, top.flat_km, bottom.flat_km
    fastest, last = 0.0, first
    while last < slices.shape[1] - 1 and (last == first or slices[FLAT_DEPTH, last] <= lower_km):
        _, upper, lower = slice_part(slices, last, upper_km, lower_km)
        fastest, last = max(fastest, upper, lower), last + 1
    # Distance is concave in the tangent of the angle at the fastest depth, so secants that start
    # short of the answer stay short of it, and converge.
    tangent = distance_km / max(lower_km - upper_km + (lower_km - back_up_km), 1e-6)
    previous_tangent, previous_km = 0.0, 0.0
    for _ in range(12):
        slowness = tangent / math.sqrt(1 + tangent * tangent) / fastest
        reached_km = 0.0
        for index in range(first, last):
            thickness_km, upper, lower = slice_part(slices, index, upper_km, lower_km)
            reached_km += crossing_km(slowness, thickness_km, upper, lower)
            if back_up_km < lower_km:
                thickness_km, upper, lower = slice_part(slices, index, back_up_km, lower_km)
                reached_km += crossing_km(slowness, max(thickness_km, 0.0), upper, lower)
        if reached_km >= 0.998 * distance_km:
            return slowness
        slope = (reached_km - previous_km) / (tangent - previous_tangent)
        if tangent > 1e3 or not slope > 0:
            break
        previous_tangent, previous_km = tangent, reached_km
        tangent += (distance_km - reached_km) / slope
    return 1 / fastest


@inline_kernel
def direct_ray(
    slices: Floats, upper: FlatPoint, lower: FlatPoint, distance_km: float
) -> tuple[float, float]:
    """The ray parameter p and the delay time tau of the direct ray between two depths."""
    slowness = ray_parameter(slices, upper, lower, lower.flat_km, distance_km)
    return slowness, leg(slices, upper.slice_index, slowness, upper.flat_km, lower.flat_km)[DELAY]


@inline_kernel
def reflected_ray(
    slices: Floats, level: int, upper: FlatPoint, lower: FlatPoint, distance_km: float
) -> tuple[float, float]:
    """The p and tau of the ray between two depths that is reflected at a level below both."""
    bottom = FlatPoint(level - 1, slices[FLAT_DEPTH, level] - 1e-9)
    slowness = ray_parameter(slices, upper, bottom, lower.flat_km, distance_km)
    down_s = leg(slices, upper.slice_index, slowness, upper.flat_km, bottom.flat_km)[DELAY]
    up_s = leg(slices, lower.slice_index, slowness, lower.flat_km, bottom.flat_km)[DELAY]
    return slowness, down_s + up_s


@inline_kernel
def turning_velocity(slices: Floats, level: int) -> float:
    """1/p of the ray that turns at a level: the greater velocity just above or just below it."""
    thickness_km = slices[FLAT_DEPTH, level] - slices[FLAT_DEPTH, level - 1]
    above = slices[UPPER_VELOCITY, level - 1] + slices[FLAT_GRADIENT, level - 1] * thickness_km
    return max(above, slices[UPPER_VELOCITY, level])


def tabulate_legs(slices: Floats) -> Floats:
    """Tabulate X and tau from each level down to each deeper one, for the ray that turns there.

    The axes are (wave, turning level, upper level, DISTANCE or DELAY).
    """
    levels = slices.shape[2]
    legs = np.zeros((2, levels, levels, 2))
    for wave in range(2):
        _fill_legs(slices[wave], legs[wave])
    return legs


@kernel
def _fill_legs(slices: Floats, legs: Floats) -> None:
    for level in range(1, slices.shape[1]):
        slowness = 1 / turning_velocity(slices, level)
        for upper in range(level - 1, -1, -1):
            top_km, bottom_km = slices[FLAT_DEPTH, upper], slices[FLAT_DEPTH, upper + 1]
            distance_km, delay_s = leg(slices, upper, slowness, top_km, bottom_km)
            legs[level, upper, DISTANCE] = legs[level, upper + 1, DISTANCE] + distance_km
            legs[level, upper, DELAY] = legs[level, upper + 1, DELAY] + delay_s


@inline_kernel
def turning_ray(
    slices: Floats, legs: Floats, level: int, upper: FlatPoint, lower: FlatPoint
) -> tuple[float, float, float]:
    """The p, X and tau of the ray between two depths that turns at a level below both.

    To reach further than X, it runs along the level. The time p x + tau at such a distance x is
    exact for a head wave, and close for a diving wave.
    """
    slowness = 1 / turning_velocity(slices, level)
    distance_km, delay_s = 0.0, 0.0
    for index, flat_km in (upper, lower):
        part = leg(slices, index, slowness, flat_km, slices[FLAT_DEPTH, index + 1])
        distance_km += part[DISTANCE] + legs[level, index + 1, DISTANCE]
        delay_s += part[DELAY] + legs[level, index + 1, DELAY]
    return slowness, distance_km, delay_s
