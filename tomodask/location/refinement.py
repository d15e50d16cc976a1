"""Geiger's method of earthquake location, with a robust misfit and a trust region.

The residual of pick i is rᵢ = tᵢ - t₀ - Tᵢ(x), for arrival time tᵢ, origin time t₀ and travel time
Tᵢ from the position x. Each event's hypocentre minimises Cauchy's misfit

    Σ c² ln(1 + (rᵢ / c σᵢ)²),    c = 2.385,

where σᵢ is the pick's standard deviation. It is least squares for small residuals, and gives
blunders almost no say.

Geiger's (1912) method is Gauss-Newton iteration: the times are linearised about the hypocentre, and
the linear problem gives a step. That problem is solved by iteratively reweighted least squares
(IRLS; Holland and Welsch, 1977), and damped as by Levenberg (1944) and Marquardt (1963) until the
step lies within a trust region. A step is kept only if it lowers the true misfit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tomodask.arrays import Flags, Floats, Integers
from tomodask.earth.surface import Surface, depth_bounds_km
from tomodask.kernels import inline_kernel, kernel
from tomodask.location.depth_prior import DepthPrior
from tomodask.location.travel_times import TravelTimes
from tomodask.observations.picks import Observations
from tomodask.observations.robust import CAUCHY_WIDTH, misfit

_IRLS_ITERATIONS = 5
# With a depth prior: an event at the ground starts this share of the prior's reach below it, and a
# step may take an event only so much of the way up.
_FIRST_DEPTH_SHARE, _MOST_RISE = 0.2, 0.8


@dataclass(frozen=True, eq=False)
class LocatedEvents:
    """Hypocentres, with the residuals and travel-time derivatives of their picks."""

    hypocentres: Floats  # (events, 4): east_km, north_km, depth_km, origin_s
    residual_s: Floats  # (picks,): observed less predicted; NaN for a pick that was not traced
    gradient_s_km: Floats  # (picks, 3): of the travel time, by the source's east, north and depth
    # In a model with a Moho: the branch that each pick is timed as, and the one that was sought,
    # which may be whichever arrives first.
    branch: Integers | None = None
    sought_branch: Integers | None = None

    @classmethod
    def joined(cls, parts: Sequence["LocatedEvents"]) -> "LocatedEvents":
        """Concatenate blocks of events."""
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(each) for each in columns if each[0] is not None))

    def take(self, events: Integers, picks: Integers) -> "LocatedEvents":
        """Select some events. `picks` must be the rows of their picks."""
        _, *by_pick = (each for each in vars(self).values() if each is not None)
        return LocatedEvents(self.hypocentres[events], *(each[picks] for each in by_pick))


@dataclass(frozen=True)
class TrustRegion:
    """The trust region of Geiger's method, and when its iteration stops."""

    depth_range_km: tuple[float, float]
    first_step_km: float  # the trust region's radius at the start
    tolerance_km: float  # a shorter step is taken on the linearised times, and is the last
    max_steps: int
    ground: Surface | None = None  # no earthquake lies above it
    has_depth_prior: bool = False  # see depth_prior.py

    def depth_bounds_km(self, hypocentres: Floats) -> Floats:
        """The least and the greatest depth at each of these epicentres: (events, 2)."""
        return depth_bounds_km(self.depth_range_km, self.ground, hypocentres)


def refine_hypocentres(
    observations: Observations,
    inverse_sigma: Floats,
    hypocentres: Floats,
    times: TravelTimes,
    limits: TrustRegion,
    traced: Flags | None = None,
) -> LocatedEvents:
    """Move each hypocentre to the nearest minimum of its robust misfit, by Geiger's method.

    The events iterate side by side, each in a trust region of its own. A step that lowers the
    misfit widens the radius to at least twice its length. Any other is rejected, and the radius
    shrinks to 0.3 of its length.

    Parameters
    ----------
    inverse_sigma : (picks,)
        1/σ of each pick, in 1/s. A pick with 0 only gets a residual.
    hypocentres : (events, 4)
        Where to start. What is known of a shot's position and time is put in, and held.
    times
        The forward problem. It is left with the rays of the last hypocentres that were tried and
        kept, which lie within `limits.tolerance_km` of the result.
    traced : (picks,), optional
        The picks to compute times for; by default all. The others get no weight and no residual.
    """
    event = observations.event
    traced = np.ones(len(event), bool) if traced is None else traced
    inverse_sigma = np.where(traced, inverse_sigma, 0.0)

    def evaluate(trial: Floats, events: Flags) -> tuple[Floats, Floats]:
        """Trace these events' rays from trial hypocentres. Return residuals and misfits."""
        times.update(np.flatnonzero(events[event] & traced), trial[:, :3].take(event, axis=0))
        residual = np.where(traced, observations.time_s - trial[event, 3] - times.times_s, 0.0)
        residual = observations.without_clock_errors(residual)
        of_picks = observations.sum_by_event(misfit(residual * inverse_sigma))
        return residual, of_picks + prior.misfit(below_ground_km(trial))

    def below_ground_km(trial: Floats) -> Floats:
        return trial[:, 2] - limits.depth_bounds_km(trial)[:, 0]

    def sinking_km(trial: Floats) -> Floats:
        """How far each earthquake must sink to lie below the ground."""
        if limits.ground is None:
            return np.zeros(len(trial))
        return np.maximum(-below_ground_km(trial), 0) * ~observations.held[:, 2]

    hypocentres = observations.with_known_parts(hypocentres)
    hypocentres[:, 2] += sinking_km(hypocentres)
    prior = DepthPrior(np.zeros(observations.event_count))
    if limits.has_depth_prior:
        prior = DepthPrior.of(observations.with_weight(inverse_sigma), hypocentres)
        is_at_ground = below_ground_km(hypocentres) < 1e-6
        hypocentres[:, 2] += _FIRST_DEPTH_SHARE * prior.reach_km * is_at_ground
        hypocentres[:, 2] = np.minimum(hypocentres[:, 2], limits.depth_range_km[1])
    active = np.ones(observations.event_count, bool)
    residual_s, misfits = evaluate(hypocentres, active)
    gradient = observations.without_clock_errors(times.gradients_s_km).copy()
    by_origin_time = 1.0 * observations.is_absolute  # an S-P time does not depend on it
    radius_km = np.full(len(active), limits.first_step_km)
    steps = np.zeros_like(hypocentres)
    has_stale_rays = np.zeros_like(active)  # last traced for a step that was rejected
    for _ in range(limits.max_steps):
        room_km = limits.depth_bounds_km(hypocentres) - hypocentres[:, 2:3]
        of_prior = prior.normal_equation(-room_km[:, 0])
        room_km[prior.reach_km > 0, 0] *= _MOST_RISE
        _gauss_newton_steps(
            observations.first_pick,
            active,
            observations.held,
            residual_s,
            gradient,
            by_origin_time,
            inverse_sigma,
            radius_km,
            room_km,
            of_prior,
            steps,
        )
        steps[:, 2] += sinking_km(hypocentres + steps)

        # A step within the tolerance is the last, and its residuals are updated linearly.
        length_km = np.linalg.norm(steps[:, :3], axis=1)
        done = active & (length_km < limits.tolerance_km)
        hypocentres[done] += steps[done]
        picks = np.flatnonzero(done[event])
        step = steps[event[picks]]
        of_position_s = np.einsum("ij,ij->i", gradient[picks], step[:, :3])
        residual_s[picks] -= by_origin_time[picks] * step[:, 3] + of_position_s
        active &= ~done
        if not active.any():
            break

        # Try the other steps on the true times.
        trial = hypocentres + steps
        trial_residual_s, trial_misfits = evaluate(trial, active)
        better = active & (trial_misfits < misfits)
        has_stale_rays = np.where(active, ~better, has_stale_rays)
        radius_km = np.where(better, np.maximum(radius_km, 2 * length_km), 0.3 * length_km)
        hypocentres[better], misfits[better] = trial[better], trial_misfits[better]
        np.copyto(residual_s, trial_residual_s, where=better[event])
        trial_gradient = observations.without_clock_errors(times.gradients_s_km)
        np.copyto(gradient, trial_gradient, where=better[event, None])
    if has_stale_rays.any():
        evaluate(hypocentres, has_stale_rays)
    return LocatedEvents(hypocentres, np.where(traced, residual_s, np.nan), gradient)


@kernel
def _gauss_newton_steps(
    first_pick: Integers,
    active: Flags,
    held: Flags,
    residual_s: Floats,
    gradient: Floats,
    by_origin_time: Floats,
    inverse_sigma: Floats,
    radius_km: Floats,
    depth_bounds_km: Floats,
    of_prior: Floats,
    steps: Floats,
) -> None:
    """Fill `steps` with each active event's best step on the linearised times, by IRLS.

    With gᵢ the gradient of pick i's time, the step d = (x, y, z) in position and t in origin time
    minimises Σ wᵢ eᵢ², where eᵢ = rᵢ - gᵢ·d - t is the residual that it would leave. Cauchy's
    weights wᵢ = σᵢ⁻² / (1 + (eᵢ / c σᵢ)²) are those of the iteration before. Removing the weighted
    means ḡ and r̄ eliminates the origin time, and leaves three normal equations:

        Σ wᵢ (gᵢ - ḡ)(gᵢ - ḡ)ᵀ d = Σ wᵢ (gᵢ - ḡ) rᵢ,    t = r̄ - ḡ·d.

    `of_prior` is (events, 2), and is added to the two sides of the equation for z.
    """
    for event in range(len(active)):
        x, y, z, t = 0.0, 0.0, 0.0, 0.0
        for _ in range(_IRLS_ITERATIONS if active[event] else 0):
            # Weighted sums: sx is Σ w gx, sr is Σ w r, xy is Σ w gx gy, xr is Σ w gx r, and so on.
            total = sx = sy = sz = sr = xx = xy = xz = yy = yz = zz = xr = yr = zr = 0.0
            for pick in range(first_pick[event], first_pick[event + 1]):
                gx, gy, gz = gradient[pick, 0], gradient[pick, 1], gradient[pick, 2]
                r, gt = residual_s[pick], by_origin_time[pick]
                standard = (
                    (r - gx * x - gy * y - gz * z - gt * t) * inverse_sigma[pick] / CAUCHY_WIDTH
                )
                w = inverse_sigma[pick] ** 2 / (1 + standard * standard)
                wt = w * gt  # gt is 1, or 0 for an S-P time
                total, sr = total + wt, sr + wt * r
                sx, sy, sz = sx + wt * gx, sy + wt * gy, sz + wt * gz
                xx, xy, xz = xx + w * gx * gx, xy + w * gx * gy, xz + w * gx * gz
                yy, yz, zz = yy + w * gy * gy, yz + w * gy * gz, zz + w * gz * gz
                xr, yr, zr = xr + w * gx * r, yr + w * gy * r, zr + w * gz * r
            if not total + xx + yy + zz > 0:
                break
            total = total if total > 0 else 1.0  # S-P times alone leave the origin time as it is
            mx, my, mz = sx / total, sy / total, sz / total  # the mean gradient
            if held[event, 3]:  # the origin time is known
                mx = my = mz = sr = 0.0
            x, y, z = _solve_in_trust_region(
                (
                    xx - mx * sx,
                    xy - mx * sy,
                    xz - mx * sz,
                    yy - my * sy,
                    yz - my * sz,
                    zz - mz * sz + of_prior[event, 0],
                ),
                (xr - mx * sr, yr - my * sr, zr - mz * sr + of_prior[event, 1]),
                radius_km[event],
                depth_bounds_km[event],
            )
            if held[event, 0]:  # the position is known
                x = y = z = 0.0
            t = sr / total - mx * x - my * y - mz * z
        steps[event, 0], steps[event, 1], steps[event, 2], steps[event, 3] = x, y, z, t


@inline_kernel
def _solve_in_trust_region(
    matrix: tuple[float, float, float, float, float, float],
    right: tuple[float, float, float],
    radius_km: float,
    depth_bounds_km: Floats,
) -> tuple[float, float, float]:
    """Solve (A + λI) d = b, raising the Levenberg-Marquardt damping λ until |d| ≤ `radius_km`.

    `matrix` is the upper triangle of A by rows, and `right` is b. The epicentre is eliminated
    first, so that the step in depth can be clipped to `depth_bounds_km`, and the epicentre is then
    the best for that depth.
    """
    xx, xy, xz, yy, yz, zz = matrix
    damping = 1e-7 * (xx + yy + zz) + 1e-9
    for _ in range(60):
        a, b = xx + damping, yy + damping
        inverse = 1 / (a * b - xy * xy)
        x, y = (b * right[0] - xy * right[1]) * inverse, (a * right[1] - xy * right[0]) * inverse
        x_by_z, y_by_z = (b * xz - xy * yz) * inverse, (a * yz - xy * xz) * inverse
        z = (right[2] - xz * x - yz * y) / (zz + damping - xz * x_by_z - yz * y_by_z)
        z = min(max(z, depth_bounds_km[0]), depth_bounds_km[1])
        x, y = x - x_by_z * z, y - y_by_z * z
        if math.sqrt(x * x + y * y + z * z) <= radius_km:
            return x, y, z
        damping *= 2.5
    return 0.0, 0.0, 0.0
