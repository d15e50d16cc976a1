"""Filtering and resampling."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from tomodask.arrays import Floats
from tomodask.settings.waveforms import Band
from tomodask.waveforms.access.channels import Samples
from tomodask.waveforms.access.reasons import SLOW_SAMPLING, LeftOut

HIGHEST_SHARE = 0.4  # of the sampling rate, for a filter's upper corner


def filtered(samples: Samples, band_hz: Band, new_rate_hz: float = np.inf) -> Samples:
    """Without its mean, band-passed with no phase shift, and safe to resample at the new rate.

    The filter is Butterworth's of order 2, run both ways. An upper corner that the sampling
    cannot hold is lowered.
    """
    values = samples.values - samples.values.mean(axis=-1, keepdims=True)
    limit_hz = HIGHEST_SHARE * min(samples.rate_hz, new_rate_hz)
    sections = []
    if band_hz != "none":
        if band_hz[0] > limit_hz / 1.5:
            cause = f"{limit_hz / HIGHEST_SHARE:g} Hz, for a band from {band_hz[0]:g} Hz"
            raise LeftOut(SLOW_SAMPLING, cause)
        sections.append(_design(2, (band_hz[0], min(band_hz[1], limit_hz)), samples.rate_hz))
    if new_rate_hz < 0.999 * samples.rate_hz:
        sections.append(_design(8, limit_hz, samples.rate_hz))
    if sections:
        values = signal.sosfiltfilt(np.vstack(sections), values, padlen=values.shape[-1] - 1)
    return replace(samples, values=values)


def resampled(samples: Samples, start_s: float, rate_hz: float, count: int) -> Floats:
    """One channel's values at other times, by a spline of degree 5."""
    rows = (start_s - samples.start_s + np.arange(count) / rate_hz) * samples.rate_hz
    return ndimage.map_coordinates(samples.values, [rows], order=5, mode="mirror")


@lru_cache(maxsize=64)
def _design(order: int, corners_hz: float | tuple[float, float], rate_hz: float) -> Floats:
    kind = "bandpass" if isinstance(corners_hz, tuple) else "lowpass"
    return signal.butter(order, corners_hz, kind, fs=rate_hz, output="sos")
