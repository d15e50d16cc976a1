"""What the picks leave open about each hypocentre: covariance, error ellipsoid and azimuthal gap.

The same derivatives give the parameter separation, which takes the hypocentres out of an inversion
for velocities.
"""

import numpy as np

from tomodask.arrays import Floats
from tomodask.location.refinement import LocatedEvents
from tomodask.observations.picks import HYPOCENTRE_UNKNOWNS, Observations
from tomodask.observations.robust import irls_weight

# Keeps an unconstrained direction finite: its error comes out as this.
UNCONSTRAINED_KM = 100.0
# The noise of all picks counts as this many picks beside an event's own residuals.
_PRIOR_PICKS = 8
_BLUNDER_WIDENING = 3.0  # of the robust weights, so that they spare all but blunders
_FEWEST_RESIDUALS = 100  # that can correct the picks' noise
_STEPS_IN_TURN = 360 * 2**23  # azimuths are sorted as whole numbers of these steps


def hypocentre_derivatives(observations: Observations, located: LocatedEvents) -> Floats:
    """The Jacobian H of the arrival times by their event's east, north, depth and origin time.

    Its shape is (picks, 4), in s/km and s/s. The derivative is 0 by whatever is known of a shot,
    and by the origin time for the picks of an S-P time.
    """
    derivatives = np.column_stack([located.gradient_s_km, observations.is_absolute])
    return derivatives * ~observations.held[observations.event]


def _normal_matrices(observations: Observations, derivatives: Floats) -> Floats:
    """HᵀH of each event, with shape (events, 4, 4)."""
    return observations.sum_by_event(derivatives[:, :, None] * derivatives[:, None, :])


def error_weights(
    observations: Observations, located: LocatedEvents, inverse_sigma: Floats
) -> tuple[Floats, Floats]:
    """Each pick's weight wᵢ / (s σᵢ) in its event's errors, in 1/s, and each event's ν.

    Here wᵢ is the factor by which IRLS scales pick i's equation. The variance factor s² weighs the
    stated noise, as K = 8 picks, against the event's own residuals r (Jordan and Sverdrup, 1981):

        s² = (K + Σ (wᵢ rᵢ / σᵢ)²) / ν,    ν = K + max(Σ wᵢ² - m, 0),

    for m free parameters. An S-P time counts once in Σ wᵢ².
    """
    standard_residual = np.nan_to_num(located.residual_s) * inverse_sigma
    robust_weight = irls_weight(standard_residual) * np.isfinite(located.residual_s)
    effective_picks = observations.sum_by_event(
        robust_weight**2 * (inverse_sigma > 0) * (1 - observations.clock_share)
    )
    freedom = _PRIOR_PICKS + np.maximum(effective_picks - (~observations.held).sum(axis=1), 0)
    chi_squared = observations.sum_by_event((standard_residual * robust_weight) ** 2)
    variance = (_PRIOR_PICKS + chi_squared) / freedom
    return inverse_sigma * robust_weight / np.sqrt(variance)[observations.event], freedom


def covariances(
    observations: Observations, located: LocatedEvents, inverse_sigma: Floats
) -> Floats:
    """Each hypocentre's linearised covariance, with the velocity model held fixed.

    With H the `hypocentre_derivatives`, and the `error_weights` on the diagonal of W,

        C = (Hᵀ W² H + I / 100²)⁻¹.

    The second term only keeps C finite. probability.py has the errors where C does not hold.

    Parameters
    ----------
    inverse_sigma : (picks,)
        1/σ of each pick, in 1/s; 0 for one that is not used.

    Returns
    -------
    (events, 4, 4)
        Of east, north and depth in km, and origin time in s. What is known of a shot has zeros.
    """
    weight, _ = error_weights(observations, located, inverse_sigma)
    derivatives = hypocentre_derivatives(observations, located) * weight[:, None]
    normal, free = _normal_matrices(observations, derivatives), ~observations.held
    prior = np.eye(HYPOCENTRE_UNKNOWNS) / UNCONSTRAINED_KM**2
    return np.linalg.inv(normal + prior) * free[:, None] * free[..., None]


def noise_factor(
    observations: Observations, located: LocatedEvents, inverse_sigma: Floats
) -> float:
    """How many times noisier the picks are than `inverse_sigma` says; 1 if that is within 5%.

    A robust fit to few picks meets some of them exactly, so its residuals understate the noise.
    Those of least squares, e, have the variance σ² (1 - h), where h is a pick's leverage (Hoaglin
    and Welsch, 1978). The factor is 1.4826 times the median of |e| / (σ √(1 - h)).
    """
    is_counted = np.isfinite(located.residual_s) & observations.is_absolute
    residual = np.where(is_counted, located.residual_s, 0) * inverse_sigma
    weight = irls_weight(residual / _BLUNDER_WIDENING) * is_counted
    derivatives = hypocentre_derivatives(observations, located) * (weight * inverse_sigma)[:, None]
    basis, residual = (
        hypocentre_basis(observations, derivatives, UNCONSTRAINED_KM),
        residual * weight,
    )
    fitted = observations.sum_by_event(basis * residual[:, None])[observations.event]
    left, variance = residual - (basis * fitted).sum(axis=1), 1 - (basis**2).sum(axis=1)
    tells = is_counted & (inverse_sigma > 0) & (variance > 0.1)
    if tells.sum() < _FEWEST_RESIDUALS:
        return 1.0
    factor = 1.4826 * float(
        np.median(np.abs(left / weight.clip(1e-9))[tells] / variance[tells] ** 0.5)
    )
    return factor if factor > 1.05 else 1.0


def ellipsoids(covariance: Floats, north_azimuth_deg: Floats) -> dict[str, Floats]:
    """Standard errors and one-sigma error ellipsoids, as columns of events.csv.

    The semi-axes are the square roots of the eigenvalues of the position's covariance, and lie
    along its eigenvectors (Flinn, 1965). Azimuths are clockwise from true north, and plunges
    downward. This ellipsoid holds the truth 20% of the time; one 2.80 times as large does so 95% of
    the time, by χ² with three degrees of freedom.

    Parameters
    ----------
    covariance : (events, 4, 4)
        As from `covariances`, in the map's frame.
    north_azimuth_deg : (events,)
        The true azimuth of the frame's north at each event.
    """
    angle = np.radians(north_azimuth_deg)
    rotation = np.zeros((len(angle), 3, 3))  # from the frame's axes to true east and north
    rotation[:, 0, 0] = rotation[:, 1, 1] = np.cos(angle)
    rotation[:, 0, 1], rotation[:, 1, 0], rotation[:, 2, 2] = np.sin(angle), -np.sin(angle), 1
    spatial = rotation @ covariance[:, :3, :3] @ rotation.transpose(0, 2, 1)
    columns = {
        f"error_{name}_km": np.sqrt(spatial[:, axis, axis])
        for axis, name in enumerate(("east", "north", "depth"))
    }
    columns["error_time_s"] = np.sqrt(covariance[:, 3, 3])
    variances, axes = np.linalg.eigh(spatial)
    for index, name in ((2, "major"), (1, "middle"), (0, "minor")):
        columns[f"{name}_axis_km"] = np.sqrt(np.maximum(variances[:, index], 0))
        if name != "middle":
            east, north, down = axes[:, :, index].T * np.where(axes[:, 2, index] < 0, -1, 1)
            columns[f"{name}_azimuth_deg"] = np.degrees(np.arctan2(east, north)) % 360
            columns[f"{name}_plunge_deg"] = np.degrees(np.arctan2(down, np.hypot(east, north)))
    return columns


def hypocentre_basis(observations: Observations, derivatives: Floats, freedom_km: float) -> Floats:
    """The Q for which I - Q Qᵀ removes from an event's equations all that relocation explains.

    This is the parameter separation of Pavlis and Booker (1980), with the hypocentre's shift damped
    to about f = `freedom_km`. Eliminating that shift from the least-squares problem leaves the
    equations multiplied by the square root of I - H (HᵀH + I / f²)⁻¹ Hᵀ. For HᵀH = V Λ Vᵀ, that
    root is I - Q Qᵀ, with

        Q = H V diag(√((1 - 1 / √(1 + λ f²)) / λ)).

    Where the picks determine the hypocentre, λ f² is large, and this is their projection I - H H⁺.

    Parameters
    ----------
    derivatives : (picks, 4)
        H: the `hypocentre_derivatives`, weighted like the equations.

    Returns
    -------
    (picks, 4)
        The rows of each event's Q. Its columns are orthogonal, and shorter than 1.
    """
    derivatives = derivatives * [1, 1, 1, 1e2]  # leaves the origin time all but undamped
    eigenvalues, axes = np.linalg.eigh(_normal_matrices(observations, derivatives))
    eigenvalues = np.maximum(eigenvalues, 1e-12)
    removed = 1 - np.sqrt(1 / (1 + eigenvalues * freedom_km**2))
    scaled_axes = axes * np.sqrt(removed / eigenvalues)[:, None, :]
    return np.einsum("ij,ijk->ik", derivatives, scaled_axes[observations.event])


def azimuthal_gaps_deg(observations: Observations, hypocentres: Floats) -> Floats:
    """Each event's azimuthal gap: the widest angle between stations whose picks have weight.

    Azimuths are taken on the map, which is conformal. With under two stations the gap is 360°.
    """
    picks = np.flatnonzero(observations.weight > 0)
    event = observations.event[picks]
    east_km, north_km = (
        observations.receiver_km[:, axis].take(picks) - hypocentres[:, axis].take(event)
        for axis in range(2)
    )
    # As whole steps beside the event's number, since one key sorts ten times faster than two.
    turns = np.nan_to_num(np.arctan2(east_km, north_km)) / (2 * np.pi) + 0.5
    keys = np.sort(event * (2 * _STEPS_IN_TURN) + np.rint(turns * _STEPS_IN_TURN).astype(np.int64))
    first = np.flatnonzero(np.diff(event, prepend=-1))
    gaps_deg = np.full(observations.event_count, 360.0)
    if len(first):
        steps = np.diff(keys, prepend=0)
        # An event's first gap is the one that closes the circle, from its last station.
        steps[first] = keys[first] + _STEPS_IN_TURN - keys[np.append(first[1:], len(picks)) - 1]
        gaps_deg[event[first]] = np.maximum.reduceat(steps, first) / (_STEPS_IN_TURN // 360)
    return gaps_deg
