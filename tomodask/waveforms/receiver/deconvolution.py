"""Deconvolving the vertical from a horizontal.

A result is as long as its input, with lag 0 at the sample `lead`. A lone arrival's height is its
amplitude over that of the vertical's P. The fit is the share of the filtered horizontal's energy
that is explained, in per cent.
"""

import numpy as np
from scipy import fft

from tomodask.arrays import Floats

_LEAST_GAIN = 1e-5  # of the energy, for one more spike


def iterative(
    horizontal: Floats, vertical: Floats, rate_hz: float, lead: int, gaussian: float, spikes: int
) -> tuple[Floats, float]:
    """Ligorría and Ammon (1999).

    Taking a spike's prediction from the residual takes a shifted autocorrelation from their
    correlation, so the loop needs no transform.
    """
    count = len(vertical)
    size, low_pass, wanted, source = _spectra(horizontal, vertical, rate_hz, gaussian)
    wanted, source = wanted * low_pass, source * low_pass
    own = np.roll(fft.irfft(np.abs(source) ** 2, size), count)
    power, energy = own[count], float(np.sum(fft.irfft(wanted, size) ** 2))
    if energy == 0:
        return np.zeros(count), 0.0
    match = np.roll(fft.irfft(wanted * source.conj(), size), lead)[:count] / power
    own, train, explained = own / power, np.zeros(count), 0.0
    for _ in range(spikes):
        lag = int(np.abs(match).argmax())
        height = match[lag]
        train[lag] += height
        match -= height * own[count - lag : 2 * count - lag]
        explained += (gain := height**2 * power / energy)
        if gain < _LEAST_GAIN:
            break
    pulses = fft.irfft(fft.rfft(train, size) * low_pass, size)[:count]
    return pulses / fft.irfft(low_pass, size)[0], 100 * float(explained)


def water_level(
    horizontal: Floats, vertical: Floats, rate_hz: float, lead: int, gaussian: float, level: float
) -> tuple[Floats, float]:
    """Langston (1979). The fit is that of the lags that are returned."""
    size, low_pass, wanted, source = _spectra(horizontal, vertical, rate_hz, gaussian)
    if not wanted.any():
        return np.zeros(len(vertical)), 0.0
    power = np.abs(source) ** 2
    divisor = np.maximum(power, level * power.max()) / low_pass.clip(1e-100)
    pulses = np.roll(fft.irfft(wanted * source.conj() / divisor, size), lead)[: len(vertical)]
    observed = np.roll(fft.irfft(wanted * low_pass, size), lead)
    residual = observed - fft.irfft(fft.rfft(pulses, size) * source, size)
    fit = 100 * float(1 - np.sum(residual**2) / np.sum(observed**2))
    return pulses / fft.irfft(power / divisor, size)[0], fit


def _spectra(
    horizontal: Floats, vertical: Floats, rate_hz: float, gaussian: float
) -> tuple[int, Floats, np.ndarray, np.ndarray]:
    size = fft.next_fast_len(2 * len(vertical), real=True)
    low_pass = np.exp(-((np.pi * fft.rfftfreq(size, 1 / rate_hz) / gaussian) ** 2))
    return size, low_pass, fft.rfft(horizontal, size), fft.rfft(vertical, size)
