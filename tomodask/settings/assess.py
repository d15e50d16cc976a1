"""The [assess] section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tomodask.settings.base import Auto, OneOrMore, Place, Section
from tomodask.settings.inversion import Positive, Range
from tomodask.settings.report import Latitude

Percent = Annotated[float, Field(ge=-50, le=50)]
Seconds = Annotated[float, Field(ge=0, le=10)]
Length = Annotated[float, Field(gt=0, le=20_000)]
Sizes = Annotated[tuple[Length, ...], Field(max_length=100), OneOrMore]
Values = Annotated[tuple[Positive, ...], Field(max_length=100), OneOrMore]


class Shape(Section):
    """A prism: corners as [longitude, latitude], and [top, bottom]. S defaults to P's anomaly."""

    polygon: tuple[tuple[float, Latitude], ...] = Field(min_length=3)
    depth_km: Range
    p_percent: Percent
    s_percent: Percent | None = None


class Assess(Section):
    """The tests of what a run resolves. These settings do not change the run."""

    seed: int = Field(1, ge=0)
    """Seeds the noise and all other random draws."""
    sizes_km: Sizes = Field((), examples=[[15.0, 25.0, 40.0]])
    """Widths of the checkerboards' cells, or of the spikes. By default they follow the nodes."""
    pattern: Literal["cells", "columns", "section"] = "cells"
    """Signs alternate along all three axes, on the map alone, or in one vertical plane alone."""
    layer_km: Auto | Length = "auto"
    """Thickness of a cell or spike. "auto" is 0.6 of its width."""
    gap_km: Auto | Annotated[float, Field(ge=0, le=20_000)] = "auto"
    """Empty space between cells. "auto" is none, and two widths between spikes."""
    azimuth_deg: float = 90.0
    """Direction of the rows of cells, and of the "section" pattern's plane."""
    amplitude_percent: Auto | Percent = "auto"
    """The Vp anomaly of a cell or spike. "auto" follows the run's own. 0 tests noise alone."""
    amplitude_s_percent: Auto | Percent = "auto"
    """The same for Vs; "auto" is Vp's. Another value or sign tests Vp/Vs."""
    shift_s_cells: float = 0.0
    """Moves the S pattern along the rows by this share of a cell, which also tests Vp/Vs."""
    moho_relief_km: Auto | Annotated[float, Field(ge=0, le=30)] = "auto"
    """Height of the Moho's checkerboard. "auto" follows the run's own relief. 0 leaves it out."""
    noise_s: Auto | tuple[Seconds, Seconds] = "auto"
    """Standard deviation of the synthetic [P, S] noise. "auto" is the run's."""
    shapes: tuple[Shape, ...] = Field(
        (),
        examples=[
            [
                {
                    "polygon": [[26.8, 38.3], [27.1, 38.3], [27.0, 38.5]],
                    "depth_km": [2.0, 10.0],
                    "p_percent": -6.0,
                    "s_percent": -9.0,
                }
            ]
        ],
    )
    """Prisms for `assess spike`, in place of its spikes. Where they overlap, they add up."""
    true_model: Place | None = Field(None, examples=["hypothesis.nc"])
    """A NetCDF model or a run's folder for `assess spike`, in place of its spikes."""
    probes: Literal[16, 32, 64, 128, 256, 512] = 64
    """Pairs of solves that estimate the resolution matrix, where it is too large to form."""
    kernel_at: tuple[float, Latitude, float] | None = Field(None, examples=[[27.0, 38.4, 8.0]])
    """[longitude, latitude, depth_km] of the averaging kernel. By default, amid the rays."""
    min_hits: int = Field(10, ge=0)
    """The fewest rays that touch a resolved node."""
    min_diagonal: Auto | Annotated[float, Field(ge=0, le=1)] = "auto"
    """The least diagonal of the resolution matrix at a resolved node."""
    max_spread_km: Auto | Positive = "auto"
    """The greatest spread at a resolved node."""
    smoothings: Values = Field((), examples=[[2.0, 5.0, 10.0, 20.0]])
    """For the trade-off curves, beside the run's own. By default, an eighth to eight times it."""
    damping_lengths_km: Values = Field((), examples=[[10.0, 30.0]])
    """The same for the damping. By default, a quarter and a sixteenth of the run's length."""
    samples: int = Field(32, ge=8, le=10_000)
    """Random models that are inverted for the error bars."""
    agreement_percent: Annotated[float, Field(gt=0, le=50)] = 1.0
    """The greatest standard deviation of Vp and of Vs among the starts, where they agree."""

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if len(set(self.sizes_km)) < len(self.sizes_km):
            raise ValueError("assess.sizes_km holds a size twice; remove one")
        return self
