"""What depth slices and sections share: a field with its colours and its mask."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from tomodask.arrays import Floats
from tomodask.errors import InputError
from tomodask.plotting.colours import VEIL_COLOUR, Colours, Scale, fit_limits
from tomodask.plotting.maps import draw_veil, edges
from tomodask.plotting.model_view import ModelView
from tomodask.plotting.quantities import COVERAGES, QUANTITIES, SIZES
from tomodask.plotting.style import colouring

_COVERAGE_DECADES = 3


@dataclass(frozen=True, eq=False)
class Panel:
    """A field on depth, latitude and longitude. It is faded where `mask` is false, grey where NaN.

    `label` goes on the colour bar, so it holds the units. Without `limits`, all the "anomaly"
    panels of a figure share theirs, and so do the "ratio" panels. With `log_from`, the colours
    and `limits` are of the field's log₁₀, and values below `log_from` are grey.
    """

    field: xr.DataArray
    label: str
    colours: Colours = "anomaly"
    limits: tuple[float, float] | None = None
    mask: xr.DataArray | None = None
    log_from: float | None = None

    @property
    def title(self) -> str:
        """The label without its units."""
        return self.label.rpartition(" (")[0] if self.label.endswith(")") else self.label

    def coloured(self, values: Floats) -> Floats:
        """The values that the colours stand for: those given, or their log₁₀.

        The logarithm comes after the interpolation, or an empty level would blank those beside it.
        """
        if self.log_from is None:
            return values
        return np.log10(np.where(values >= self.log_from, values, np.nan))


@dataclass(frozen=True, eq=False)
class Cut:
    """A panel's field and mask on a slice or a section, as arrays of shape (y, x)."""

    x: Floats
    y: Floats
    values: Floats
    mask: Floats | None  # interpolated; 0.5 is its edge


def panel_of(view: ModelView, name: str) -> Panel:
    """The panel of one of the run's `QUANTITIES`, with its colour scale and its mask."""
    if name not in (known := [other for other in QUANTITIES if other in view.model]):
        raise InputError(f"this run has no {name!r}; it has {', '.join(known)}")
    if name in COVERAGES:
        field, scale = view.model[name], view.scale(name)
        high = round(float(np.log10(scale.high)), 1)
        label, low = f"{QUANTITIES[name].title} (log₁₀ km)", high - _COVERAGE_DECADES
        return Panel(field, label, "sequential", (low, high), log_from=10**low)
    scale = view.scale(name)
    limits = scale.low, scale.high
    mask = None if name in SIZES else view.mask(name)
    return Panel(view.model[name], scale.label, scale.colours, limits, mask)


def scales_of(panels: Sequence[Panel], cuts: Sequence[Sequence[Cut]]) -> list[Scale]:
    """A colour scale for each panel: its own limits, or ones fitted to its list in `cuts`."""

    def shown(cut: Cut) -> Floats:
        is_all = cut.mask is None or not (cut.mask >= 0.5).any()
        return cut.values if is_all else cut.values[np.asarray(cut.mask) >= 0.5]

    def scale(panel: Panel) -> Scale:
        is_shared = panel.colours in ("anomaly", "ratio")
        peers = (
            shown(cut)
            for other, own in zip(panels, cuts, strict=True)
            if other is panel or (is_shared and other.colours == panel.colours and not other.limits)
            for cut in own
        )
        return Scale(
            panel.colours, *(panel.limits or fit_limits(panel.colours, peers)), panel.label
        )

    return [scale(panel) for panel in panels]


def draw_cut(axes: Axes, cut: Cut, scale: Scale) -> None:
    """Draw a slice's or a section's values, under a grey veil outside the mask."""
    common: dict[str, Any] = {
        "extent": (*edges(cut.x), *edges(cut.y)),
        "origin": "lower",
        "aspect": axes.get_aspect(),
        "interpolation": "bilinear",
    }
    axes.set_facecolor(VEIL_COLOUR)
    axes.imshow(cut.values, interpolation_stage="data", **common, **colouring(scale))
    if cut.mask is not None:
        draw_veil(axes, cut.x, cut.y, cut.mask)
