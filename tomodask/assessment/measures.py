"""Numbers that compare two fields. One that cannot be told is None, since JSON has no NaN."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tomodask.arrays import Flags, Floats
from tomodask.assessment.fields import local_mean

RECOVERED = 0.7  # the least semblance (Zelt, 1998)
LEAST_CORRELATION, LEAST_AMPLITUDE = 0.75, 0.25  # with which a checkerboard comes back
COMES_BACK_RULE = (
    f"through noise like the run's, with a local correlation of at least {LEAST_CORRELATION:g} and "
    f"at least {LEAST_AMPLITUDE:.0%} of its amplitude"
)
_FEWEST_POINTS = 10
WINDOW = 1 / 3  # the standard deviation of local means, in the pattern's sizes
_FAINTEST = 0.01  # the share of the pattern's power below which there is nothing to recover


def rounded(value: Any) -> float | None:
    """To four significant digits, or None if it is not finite."""
    return float(f"{value:.4g}") if np.isfinite(value) else None


def median(values: Any) -> float | None:
    return rounded(np.median(values)) if len(values) else None


def mean(values: Any) -> float | None:
    return rounded(np.mean(values)) if len(values) else None


def rms(values: Floats) -> float | None:
    return rounded(np.sqrt(np.mean(values**2, dtype=float))) if values.size else None


def correlation(one: Floats, other: Floats) -> float | None:
    """Pearson's coefficient; None with under 10 points, or for a flat field."""
    if one.size < _FEWEST_POINTS or min(np.ptp(one), np.ptp(other)) < 1e-4:
        return None
    return rounded(np.corrcoef(one, other)[0, 1])


def amplitude(true: Floats, found: Floats) -> float | None:
    """The share of the true anomalies that is found."""
    if true.size < _FEWEST_POINTS or np.abs(true).max() < 1e-4:
        return None
    return rounded(np.sum(true * found, dtype=float) / np.sum(true**2, dtype=float))


def semblance(true: Floats, found: Floats, axes_km: Sequence[Floats], sizes_km: Floats) -> Floats:
    """The local semblance of Zelt (1998): Σ(t + f)² / 2Σ(t² + f²) in a Gaussian window.

    It is 1 where the true and the found field agree, 0.5 where nothing is found, and 0 where they
    are opposite. `sizes_km` are those of the true field's bodies, along each axis.
    """
    shared, power, found_power = (
        local_mean(field, axes_km, WINDOW * sizes_km) for field in (true * found, true**2, found**2)
    )
    has_pattern = power > max(_FAINTEST * power.max(), 1e-8)
    return np.where(has_pattern, 0.5 + shared / np.maximum(power + found_power, 1e-12), np.nan)


def local_recovery(
    true: Floats,
    found: Floats,
    axes_km: Sequence[Floats],
    sizes_km: Floats,
    noise_squares: Floats | float = 0.0,
) -> Floats:
    """The correlation Σtf / √(Σt² Σf²) and the amplitude Σtf / Σt², in a Gaussian window.

    `noise_squares` is the variance of any noise that is to be added to what was found. Both are 0
    where the true field has no pattern.
    """
    shared, power, found_power = (
        local_mean(field, axes_km, WINDOW * sizes_km)
        for field in (true * found, true**2, found**2 + noise_squares)
    )
    shared = np.where(power > max(_FAINTEST * power.max(), 1e-8), shared, 0)
    return shared / np.maximum([np.sqrt(np.abs(power * found_power)), power], 1e-30)


def lateral(field: Floats, inside: Flags) -> Floats:
    """The field less its mean at each depth, taken over the points `inside`."""
    counts = np.maximum(inside.sum(axis=(1, 2), keepdims=True), 1)
    return field - (field * inside).sum(axis=(1, 2), keepdims=True) / counts
