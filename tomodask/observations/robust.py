"""Robust statistics of residuals: the Cauchy misfit, its IRLS weights, and the picks' noise.

A standard residual z is a residual over its standard deviation. The misfit grows only as log |z|,
so a wrong pick has little pull. It is minimised by iteratively reweighted least squares (IRLS),
with the Cauchy weights and tuning constant of Holland and Welsch (1977).
"""

from collections.abc import Sequence

import numpy as np

from tomodask.arrays import Floats
from tomodask.observations.picks import S_OVER_P_NOISE, Observations

CAUCHY_WIDTH = 2.385  # keeps 95% of least squares' efficiency on Gaussian noise
STRAY_SIGMAS = 4.0  # a pick with this residual is as likely a stray as not
MIN_NOISE_S = 0.005  # the rays' own accuracy
_SIGMA_PER_MEDIAN = 1.4826  # of absolute values, for Gaussian noise
_FEWEST_RESIDUALS = 20  # of a wave, to measure its noise apart from the other's


def misfit(standard_residual: Floats) -> Floats:
    """The Cauchy misfit c² ln(1 + (z / c)²), with c = `CAUCHY_WIDTH`. Near zero it is z²."""
    return CAUCHY_WIDTH**2 * np.log1p((standard_residual / CAUCHY_WIDTH) ** 2)


def irls_weight(standard_residual: Floats) -> Floats:
    """The IRLS factor 1 / √(1 + (z / c)²) on a pick's equation, with c = `CAUCHY_WIDTH`.

    Its square is the derivative of `misfit` by z², so weighted least squares descends that misfit.
    """
    return 1 / np.sqrt(1 + (standard_residual / CAUCHY_WIDTH) ** 2)


def stray_factor(standard_residual: Floats) -> Floats:
    """The factor 1 / √(1 + (z / s)¹⁶) on a pick's equation, with s = `STRAY_SIGMAS`.

    Under Cauchy's weight alone, a pick that is 10 σ off pulls as hard as a typical good one, which
    tells where strays are many. This factor ends that pull, and is above 0.99 within 3 σ.
    """
    return 1 / np.sqrt(1 + (standard_residual / STRAY_SIGMAS) ** 16)


def inverse_sigma(observations: Observations, noise_s: Floats) -> Floats:
    """1/σ of each pick in 1/s: its weight over `noise_s`, the σ of a typical P and S pick."""
    return observations.weight / noise_s[observations.wave]


def guess_noise(network_km: float) -> Floats:
    """Guess the σ in s of a typical P and S pick from the network's size, before any residual."""
    return np.array([1.0, S_OVER_P_NOISE]) * np.clip(network_km / 800, 0.03, 0.3)


def estimate_noise(observations: Observations, residual_s: Floats) -> Floats:
    """Estimate the σ in s of a typical P and S pick, from the median absolute residual."""
    return noise_from(noise_samples_s(observations, residual_s))


def noise_samples_s(observations: Observations, residual_s: Floats) -> list[Floats]:
    """The absolute P and S residuals, scaled to stand for the errors of a typical pick.

    Each is |r| w √(n / (n - m)), with w the pick's weight, n its event's number of picks, and m
    the event's unknowns: four for an earthquake, one for a blast and none for a shot.
    Samples of several blocks can be joined before they go to `noise_from`.
    """
    counted = (observations.weight > 0) & np.isfinite(residual_s)
    # So much of each pick's variance is left in its residual once a bad clock is estimated.
    variance_left = 1 - observations.clock_share
    counted &= variance_left > 0
    picks = observations.sum_by_event(counted * variance_left)
    counted &= (picks > (~observations.held).sum(axis=1))[observations.event]
    inflation = noise_inflation(observations, picks)
    size_s = np.abs(residual_s) * observations.weight * inflation[observations.event]
    size_s /= np.sqrt(np.where(counted, variance_left, 1))
    return [size_s[counted & (observations.wave == wave)] for wave in range(2)]


def noise_inflation(observations: Observations, picks: Floats) -> Floats:
    """How much larger each event's noise is than its residuals, given its number of `picks`.

    That is √(n / (n - m)), since locating absorbs a degree of freedom for each of m unknowns.
    """
    return np.sqrt(picks / np.maximum(picks - (~observations.held).sum(axis=1), 1))


def noise_from(samples_s: Sequence[Floats]) -> Floats:
    """The σ in s of a typical P and S pick: 1.4826 times the median of their `noise_samples_s`."""
    if not any(map(len, samples_s)):
        return np.full(2, MIN_NOISE_S)
    medians_s = [
        np.median(own if len(own) >= _FEWEST_RESIDUALS else np.concatenate(samples_s))
        for own in samples_s
    ]
    noise_s = np.maximum(_SIGMA_PER_MEDIAN * np.array(medians_s), MIN_NOISE_S)
    # Left alone, a wave could be fitted ever better at the other's cost.
    return np.maximum(noise_s, noise_s[::-1] * [0.25, 0.7])
