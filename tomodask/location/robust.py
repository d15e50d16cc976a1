"""The robust misfit: Cauchy's, on residuals in units of their noise."""

import numpy as np

from tomodask.arrays import Floats
from tomodask.location.observations import HYPOCENTRE_UNKNOWNS, Observations

WIDTH = 2.385  # keeps 95% of least squares' efficiency on Gaussian noise
MIN_NOISE_S = 0.005  # the rays' own accuracy
_SIGMA_PER_MEDIAN = 1.4826


def misfit(standard_residual: Floats) -> Floats:
    """Near zero, the residual's square."""
    return WIDTH**2 * np.log1p((standard_residual / WIDTH) ** 2)


def row_factor(standard_residual: Floats) -> Floats:
    """What to multiply a pick's equation by, so that least squares descends the robust misfit."""
    return 1 / np.sqrt(1 + (standard_residual / WIDTH) ** 2)


def precision(observations: Observations, noise_s: Floats) -> Floats:
    """One over each pick's standard deviation, given that of a typical P and S pick."""
    return observations.weight / noise_s[observations.phase]


def guess_noise(network_km: float) -> Floats:
    """The standard deviation of a typical P and S pick, before there are any residuals."""
    return np.array([1.0, 1.7]) * np.clip(network_km / 800, 0.03, 0.3)


def estimate_noise(observations: Observations, residual_s: Floats) -> Floats:
    """The standard deviation of a typical P and S pick, from the median residual."""
    counted = (observations.weight > 0) & np.isfinite(residual_s)
    picks = observations.sum_by_event(counted.astype(float))[observations.event]
    counted &= picks > HYPOCENTRE_UNKNOWNS
    if not counted.any():
        return np.full(2, MIN_NOISE_S)
    # Locating absorbs four degrees of freedom of each event's noise.
    inflation = np.sqrt(picks[counted] / (picks[counted] - HYPOCENTRE_UNKNOWNS))
    size_s = np.abs(residual_s[counted]) * observations.weight[counted] * inflation
    phase = observations.phase[counted]
    medians_s = [
        np.median(size_s[phase == index] if (phase == index).sum() >= 20 else size_s)
        for index in range(2)
    ]
    noise_s = np.maximum(_SIGMA_PER_MEDIAN * np.array(medians_s), MIN_NOISE_S)
    # Left alone, a phase could be fitted ever better at the other's cost.
    return np.maximum(noise_s, noise_s[::-1] * [0.25, 0.7])
