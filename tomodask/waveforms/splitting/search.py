"""The search for the fast direction and the delay in one window (Silver and Chan, 1991).

Surfaces are by fast direction, clockwise from north, and by delay. A trial moves the fast and the
slow component by half the delay each, so the window keeps its centre.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal, special

from tomodask.arrays import Flags, Floats

RATE_HZ = 40.0
DELAY_STEP_S = 2 / RATE_HZ
FAST_DEG = np.arange(-90.0, 90.0)
_FLOOR = 1e-6  # of the energy, added to a surface so that one without noise has a minimum above 0
_LOWEST_CORNER_HZ = 0.4
_LEAST_DELAY_S = 0.25  # which waves of these periods can resolve


@dataclass(frozen=True, eq=False)
class Estimate:
    """A surface's minimum, and the box about its 95% region."""

    surface: Floats  # over its minimum
    freedom: float

    @property
    def cell(self) -> tuple[int, int]:
        return divmod(int(self.surface.argmin()), self.surface.shape[1])

    @property
    def fast_deg(self) -> float:
        return float(FAST_DEG[self.cell[0]])

    @property
    def delay_s(self) -> float:
        return round(self.cell[1] * DELAY_STEP_S, 3)

    @property
    def level(self) -> float:
        """The F-test's bound for two parameters."""
        spare = self.freedom - 2
        return 1 + 2 / spare * float(special.fdtri(2, spare, 0.95)) if spare > 0.1 else math.inf

    @property
    def region(self) -> Flags:
        return self.surface <= self.level

    @property
    def is_at_limit(self) -> bool:
        return self.cell[1] == self.surface.shape[1] - 1

    def columns(self) -> dict[str, float]:
        """The limits of the fast direction run on past ±90, so that they enclose it."""
        rows, columns = np.nonzero(self.region)
        turns_deg = angle_between(FAST_DEG[rows], self.fast_deg)
        fast_deg = self.fast_deg + np.array([turns_deg.min() - 0.5, turns_deg.max() + 0.5])
        delay_s = DELAY_STEP_S * np.array([max(columns.min() - 0.5, 0), columns.max() + 0.5])
        values = {
            "fast_deg": self.fast_deg,
            "fast_error_deg": np.ptp(fast_deg) / 2,
            "delay_s": self.delay_s,
            "delay_error_s": np.ptp(delay_s) / 2,
            "fast_low_deg": fast_deg[0],
            "fast_high_deg": fast_deg[1],
            "delay_low_s": delay_s[0],
            "delay_high_s": delay_s[1],
        }
        return {name: round(float(value), 3) for name, value in values.items()}


@dataclass(frozen=True, eq=False)
class Splitting:
    """`best` is `eigenvalue` or `energy`, as chosen."""

    best: Estimate
    eigenvalue: Estimate
    energy: Estimate
    correlation: Estimate
    ellipticity: float  # the lesser eigenvalue over the greater, before any correction

    @property
    def _distances(self) -> tuple[float, float]:
        """From an ideal split and an ideal null, where rotation-correlation is 45° off, at 0 s."""
        turn = abs(abs(angle_between(self.best.fast_deg, self.correlation.fast_deg)) - 45) / 45
        ratio = self.correlation.delay_s / max(self.best.delay_s, DELAY_STEP_S)
        return math.hypot(ratio - 1, 1 - turn), math.hypot(ratio, turn)

    @property
    def agreement(self) -> float:
        """Q of Wüstefeld and others (2010): 1 for a clear split, -1 for a clear null."""
        to_split, to_null = self._distances
        nearness = max(1 - math.sqrt(2) * min(to_split, to_null), 0.0)
        return nearness if to_split <= to_null else 0.0 - nearness

    @property
    def is_null(self) -> bool:
        to_split, to_null = self._distances
        needs_no_delay = self.best.delay_s < _LEAST_DELAY_S or bool(self.best.region[0, 0])
        return bool(to_null < to_split) or needs_no_delay


def angle_between(one_deg: Floats | float, other_deg: float) -> Floats:
    """From one axis to another, -90 to 90."""
    return (np.asarray(one_deg) - other_deg + 90) % 180 - 90


def reach_of(max_delay_s: float) -> int:
    """The samples that a search needs beyond each end of its window."""
    return round(max_delay_s / DELAY_STEP_S)


def without_fast_noise(horizontals: Floats, window: slice) -> Floats:
    """Low-passed well above the wave in the window, so that filtered traces hardly change.

    Noise at higher frequencies roughens the surface and counts as degrees of freedom, and the
    limits then come out too narrow.
    """
    size = 4 * horizontals[:, window].shape[1]
    power = np.abs(fft.rfft(signal.detrend(horizontals[:, window]), size)) ** 2
    dominant_hz = fft.rfftfreq(size, 1 / RATE_HZ)[power.sum(axis=0).argmax()]
    corner_hz = np.clip(4 * dominant_hz, _LOWEST_CORNER_HZ, 0.4 * RATE_HZ)
    sections = signal.butter(4, corner_hz, fs=RATE_HZ, output="sos")
    return signal.sosfiltfilt(sections, horizontals, padlen=horizontals.shape[1] - 1)


def measure(horizontals: Floats, reach: int, back_azimuth_deg: float, method: str) -> Splitting:
    """`horizontals` are radial and transverse at `RATE_HZ`: the window, and `reach` either side."""
    shifted = sliding_window_view(horizontals, horizontals.shape[1] - 2 * reach, axis=1)
    shifted = (shifted - shifted.mean(axis=2, keepdims=True)).transpose(1, 0, 2)
    early, late = shifted[reach::-1], shifted[reach:]
    turn = np.radians(FAST_DEG - back_azimuth_deg)
    cos, sin = np.cos(turn)[:, None], np.sin(turn)[:, None]
    to_fast, to_slow = np.hstack([cos, sin]), np.hstack([-sin, cos])

    # Rotating the covariances of each delay spares rotating the traces for each direction.
    def covariance(left: Floats, one: Floats, right: Floats, other: Floats) -> Floats:
        products = (left[:, :, None] * right[:, None, :]).reshape(-1, 4)
        return products @ (one @ other.transpose(0, 2, 1)).reshape(-1, 4).T

    fast = covariance(to_fast, early, to_fast, early)
    slow = covariance(to_slow, late, to_slow, late)
    both = covariance(to_fast, early, to_slow, late)
    floor = _FLOOR * (fast + slow).max()
    lesser = (fast + slow) / 2 - np.hypot((fast - slow) / 2, both)
    transverse = sin**2 * fast + 2 * sin * cos * both + cos**2 * slow
    unlike = 1 + _FLOOR - np.abs(both) / np.sqrt((fast + floor) * (slow + floor))

    def estimate(surface: Floats, is_eigenvalue: bool) -> Estimate:
        found = Estimate(surface / surface.min(), math.nan)
        pair = corrected(horizontals, reach, back_azimuth_deg, found)
        across = np.linalg.eigh(np.cov(pair))[1][:, 0] if is_eigenvalue else np.array([0, 1])
        return Estimate(found.surface, degrees_of_freedom(across @ pair))

    eigenvalue, energy = estimate(lesser + floor, True), estimate(transverse + floor, False)
    return Splitting(
        eigenvalue if method == "eigenvalue" else energy,
        eigenvalue,
        energy,
        Estimate(unlike, math.nan),
        float(max(lesser[0, 0], 0) / (fast + slow - lesser)[0, 0]),
    )


def corrected(horizontals: Floats, reach: int, back_azimuth_deg: float, found: Estimate) -> Floats:
    """The window's radial and transverse, with the delay undone."""
    turn, half = math.radians(found.fast_deg - back_azimuth_deg), found.cell[1]
    rotation = np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
    fast, slow = rotation @ horizontals
    end = len(fast) - reach
    pair = np.array([fast[reach - half : end - half], slow[reach + half : end + half]])
    return rotation.T @ pair


def degrees_of_freedom(noise: Floats) -> float:
    """From the spectrum of what the correction leaves, as Walsh and others (2013) amended it."""
    power = np.abs(fft.rfft(noise - noise.mean())) ** 2
    power[[0, -1]] /= 2
    if not power.any():
        return float(len(noise))
    power /= power.sum()
    return float(2 * (2 / (4 / 3 * np.sum(power**2)) - 1))


def stacked(estimates: list[Estimate]) -> Estimate:
    """The product of the records' likelihoods. For one record it is that record's F-test."""
    weights = np.clip([estimate.freedom - 2 for estimate in estimates], 0.01, None)
    mean = np.average(np.log([estimate.surface for estimate in estimates]), 0, weights)
    return Estimate(np.exp(mean - mean.min()), float(weights.sum()) + 2)
