"""The weight of a pick. Its equation is multiplied by

    quality × distance taper × residual factor / noise of a typical pick of its wave.

The quality is set once by `arrange`, and the distance taper once by `select_located`. Their product
is `Observations.weight`, which `robust.inverse_sigma` divides by the noise. The residual factor is
set anew at every linearisation, in the tomography by `ArrivalTimes.linearise_block`. `weight` in
picks.csv is the product of all three factors.
"""

import math

import numpy as np
import pandas as pd

from tomodask.arrays import Flags, Floats, Integers
from tomodask.earth.phases import P_WAVE, S_WAVE
from tomodask.observations import robust

_MAX_WEIGHT = 3.0

_PICKS_FOR_DELAY, _CLEAR_DELAY_SIGMAS = 3, 2.0


def quality_weights(picks: pd.DataFrame, wave: Flags) -> Floats:
    """Each pick's 1/σ over that of a typical pick of its wave.

    It is the picker's weight times √2 σₘ / √(σ² + σₘ²), where σ is the pick's stated uncertainty,
    if any, and σₘ the median one. The median weight of each wave is then made 1.
    """
    weight = picks["prior_weight"].to_numpy().copy()
    uncertainty_s = picks["uncertainty_s"].to_numpy()
    if (weight == 1).all() and np.isnan(uncertainty_s).all():
        return weight
    for of_wave in (wave == P_WAVE, wave == S_WAVE):
        stated = of_wave & (uncertainty_s > 0)
        if stated.any():
            # A typical pick's uncertainty is added to each, for the error that the model brings.
            typical_s = np.median(uncertainty_s[stated])
            weight[stated] *= math.sqrt(2) * typical_s / np.hypot(uncertainty_s[stated], typical_s)
        if (weight[of_wave] > 0).any():
            weight[of_wave] /= np.median(weight[of_wave & (weight > 0)])
    return np.minimum(weight, _MAX_WEIGHT)


def taper(sizes: Floats, limits: tuple[float, float] | None) -> Floats:
    """A linear taper: 1 up to the first limit and 0 from the second. Without limits it is 1."""
    return np.ones(len(sizes)) if limits is None else np.interp(np.abs(sizes), limits, (1, 0))


def residual_factor(
    residual_s: Floats,
    inverse_sigma: Floats,
    limits_s: tuple[float, float] | None,
    receiver: Integers | None = None,
) -> Floats:
    """The factor on each equation for its residual.

    It is a `taper` if there are limits, and else the IRLS weight. The tomography multiplies that by
    the `stray_factor`, for which it gives each pick's `receiver`. Location alone does not.
    """
    if limits_s:
        return taper(residual_s, limits_s)
    standard = residual_s * inverse_sigma
    if receiver is None:
        return robust.irls_weight(standard)
    apart = _apart_from_delays(residual_s, inverse_sigma, receiver)
    return robust.irls_weight(standard) * robust.stray_factor(apart)


def _apart_from_delays(residual_s: Floats, inverse_sigma: Floats, receiver: Integers) -> Floats:
    """The sizes of standard residuals, less any clear delay that their station's picks share.

    Such picks are no strays. Faded, they could never give the station its correction.
    """
    counted_s = pd.Series(np.where(inverse_sigma > 0, residual_s, np.nan)).groupby(receiver)
    delay_s = counted_s.transform("median").to_numpy()
    is_clear = counted_s.transform("count").to_numpy() >= _PICKS_FOR_DELAY
    is_clear &= np.abs(delay_s) * inverse_sigma > _CLEAR_DELAY_SIGMAS
    size_s = np.abs(residual_s)
    return inverse_sigma * np.where(is_clear, np.minimum(size_s, abs(residual_s - delay_s)), size_s)
