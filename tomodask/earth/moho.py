"""The Moho as a surface, and the stretching of the 1-D model that makes its jump follow it.

The 1-D model has its Moho at one depth H. Where the true Moho lies at H + h, the velocity that the
1-D model has at the *reference depth* ζ is found at the depth

    z = ζ + w(ζ) h.

The share w rises linearly from 0 at H / 2 to 1 at H, and falls to 0 again at 4 H. So the lower
crust thickens and thins, and the upper crust stays as it is. In ζ the Moho is level, which lets
rays be bent across it as across any jump of the 1-D model.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tomodask.arrays import Floats
from tomodask.earth.model1d import Model1D, with_rows_at
from tomodask.earth.surface import Surface

# In units of H: the depths between which the model is stretched, and those that the Moho may have.
STRETCH_TOP, STRETCH_BOTTOM = 0.5, 4.0
SHALLOWEST, DEEPEST = 0.55, 3.0
ENOUGH_RAYS = 100  # that must reach the Moho for its depth to be solved for
MEASURING_RAYS = 5  # that must reach it about a place for its depth there to count as measured


@dataclass(frozen=True, eq=False)
class Moho:
    """The Moho's surface, and its depth in the 1-D model."""

    surface: Surface
    level_km: float

    @classmethod
    def level(cls, depth_km: float) -> "Moho":
        """The Moho of a 1-D model."""
        return cls(Surface.level(depth_km), depth_km)

    @property
    def relief_km(self) -> Floats:
        """How far the surface lies below the 1-D model's Moho, at its own points."""
        return self.surface.depth_km - self.level_km

    def true_depth_km(
        self, east_km: ArrayLike, north_km: ArrayLike, reference_km: ArrayLike
    ) -> Floats:
        """The depths z of points that are given by their reference depths ζ."""
        relief_km = self.surface.depth_at(east_km, north_km) - self.level_km
        return np.asarray(reference_km) + _share(self.level_km, reference_km) * relief_km

    def reference_depth_km(
        self, east_km: ArrayLike, north_km: ArrayLike, depth_km: ArrayLike
    ) -> Floats:
        """The reference depths ζ of points: where the 1-D model is read for them."""
        moho_km, depth = self.surface.depth_at(east_km, north_km), np.asarray(depth_km)
        top_km, bottom_km = STRETCH_TOP * self.level_km, STRETCH_BOTTOM * self.level_km
        share = np.minimum(
            (depth - top_km) / (moho_km - top_km), (bottom_km - depth) / (bottom_km - moho_km)
        )
        reference_km = depth - share.clip(0) * (moho_km - self.level_km)
        # Rounding must not carry a point of the mantle across the jump.
        return np.where(depth >= moho_km, np.maximum(reference_km, self.level_km), reference_km)


def stretched_depths_km(depth_km: Floats, level_km: float, moho_km: float) -> Floats:
    """Where a 1-D model's rows come to lie if its Moho is moved from `level_km` to `moho_km`."""
    stretched_km = depth_km + _share(level_km, depth_km) * (moho_km - level_km)
    return np.where(depth_km == level_km, moho_km, stretched_km)


def stretched(model: Model1D, level_km: float, moho_km: float) -> Model1D:
    """The 1-D model under a place where the Moho lies at `moho_km` and not at `level_km`."""
    if moho_km == level_km:
        return model
    model = with_rows_at(model, level_km * np.array([STRETCH_TOP, STRETCH_BOTTOM]))
    depth_km = stretched_depths_km(model.depth_km, level_km, moho_km)
    return Model1D(depth_km, model.vp_km_s, model.vs_km_s)


def _share(level_km: float, reference_km: ArrayLike) -> Floats:
    knots_km = level_km * np.array([STRETCH_TOP, 1.0, STRETCH_BOTTOM])
    return np.interp(np.asarray(reference_km), knots_km, [0.0, 1.0, 0.0])
