"""The sections of the waveform methods."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from tomodask.settings.base import Section
from tomodask.settings.data import Paths
from tomodask.settings.inversion import Positive, Range


def _above_zero(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] <= 0:
        raise ValueError("both numbers should be greater than 0")
    return pair


PositiveRange = Annotated[Range, AfterValidator(_above_zero)]
Band = PositiveRange | Literal["none"]
Words = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class Waveforms(Section):
    """Where waveforms come from."""

    files: Paths = Field((), examples=[["waveforms"]])
    """miniSEED or SAC files, folders of them, or the root of an SDS archive."""
    service: str | None = Field(None, examples=["https://eida.koeri.boun.edu.tr"])
    """An FDSN service, in place of files: its address, or ObsPy's name for it."""
    timeout_s: Positive = 120.0
    """How long to wait for the service's reply."""
    channels: Words = Field((), examples=[["HH?", "BH?"]])
    """The channels to use, best first. Unset: a station's most densely sampled seismometer."""


class Correlation(Section):
    """Differential times by cross-correlation."""

    max_separation_km: Positive = 5.0
    """Events further apart than this are not paired."""
    neighbours: int = Field(30, ge=1)
    """Each event is paired with so many of its nearest."""
    band_hz: Band = (1.5, 12.0)
    """The corners of the band-pass filter, or "none"."""
    sampling_hz: Positive = 100.0
    """Windows are resampled to this rate."""
    p_window_s: Range = (-0.2, 0.6)
    """The start and the end of the window, from the P pick."""
    s_window_s: Range = (-0.3, 1.2)
    """The same, from the S pick."""
    max_lag_s: Positive = 0.3
    """The largest error expected in the difference of two picks."""
    min_coefficient: float = Field(0.7, gt=0, le=1)
    """A time with a lower correlation coefficient is left out."""
    min_peak_lead: float = Field(0.05, ge=0, le=1)
    """A time is a possible cycle skip unless its coefficient beats all other peaks by this."""
    min_links: int = Field(1, ge=1)
    """A pair with fewer times is left out."""
