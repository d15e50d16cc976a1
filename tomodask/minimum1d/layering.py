"""The parameterisation of a 1-D model: which few velocities are solved for."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tomodask.arrays import Floats, Integers
from tomodask.earth.model1d import Model1D, velocities_at_rows
from tomodask.earth.phases import P_WAVE, S_WAVE


def thinnest_layer_km(network_km: float) -> float:
    """The thinnest layer that a network of this aperture is taken to resolve."""
    return float(np.clip(round(network_km / 60, 1), 0.3, 2.0))


@dataclass(frozen=True, eq=False)
class Layering:
    """Which rows of a `Model1D` share a velocity.

    A `Model1D` is linear between its rows, so a constant layer is two rows with one velocity. In a
    gradient model each row is a "layer" of its own. Velocities have shape (2, layers): Vp and Vs.
    """

    depth_km: Floats  # of the model's rows
    layer_of_row: Integers

    @classmethod
    def constant(cls, tops_km: ArrayLike) -> "Layering":
        """Layers of constant velocity with these tops. The last is a half-space."""
        tops_km = np.asarray(tops_km, float)
        return cls(tops_km.repeat(2)[1:], np.arange(len(tops_km)).repeat(2)[:-1])

    @classmethod
    def gradient(cls, depth_km: ArrayLike) -> "Layering":
        """Velocities at these depths, and linear between them."""
        depth_km = np.asarray(depth_km, float)
        return cls(depth_km, np.arange(len(depth_km)))

    @classmethod
    def of(cls, model: Model1D) -> "Layering":
        """A model's own layering: constant layers, unless it has a gradient anywhere."""
        is_thick = np.diff(model.depth_km) > 0
        if np.diff([model.vp_km_s, model.vs_km_s])[:, is_thick].any():
            return cls.gradient(model.depth_km)
        discontinuities_km = np.unique(model.depth_km[1:][~is_thick])
        # A discontinuity in the first row has a layer above it, which is made 1 km thick.
        top_km = model.depth_km[0] - (1 if model.depth_km[0] in discontinuities_km else 0)
        return cls.constant([top_km, *discontinuities_km])

    @property
    def count(self) -> int:
        """The number of layers."""
        return int(self.layer_of_row[-1]) + 1

    @property
    def is_constant(self) -> bool:
        """Whether velocity is constant within each layer."""
        return self.count < len(self.depth_km) or self.count == 1

    @property
    def tops_km(self) -> Floats:
        """Each layer's top, or each row's depth."""
        return self.depth_km[np.searchsorted(self.layer_of_row, np.arange(self.count))]

    def model(self, velocities_km_s: Floats) -> Model1D:
        """Build the model that has these velocities in its layers."""
        return Model1D(self.depth_km, *velocities_km_s[:, self.layer_of_row])

    def velocities_in(self, model: Model1D) -> Floats:
        """A model's velocities in the middle of each layer, or at each row."""
        tops_km = self.tops_km
        if not self.is_constant:
            return velocities_at_rows(model, tops_km)
        depth_km = np.append((tops_km[:-1] + tops_km[1:]) / 2, tops_km[-1])
        return np.array([model.velocity_at(depth_km, wave) for wave in (P_WAVE, S_WAVE)])

    def sum_by_layer(self, by_row: Floats) -> Floats:
        """Sum values of shape (rays, rows) to (rays, layers)."""
        return by_row @ (self.layer_of_row[:, None] == np.arange(self.count))
