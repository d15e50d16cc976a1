"""The 1-D velocity model: where location starts, and the reference of a 3-D model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tomodask.arrays import Floats
from tomodask.errors import InputError

VP_RANGE_KM_S = (0.2, 14.0)  # loose soil to the base of the mantle
MANTLE_VP_KM_S = 7.3
_DEEPEST_MOHO_KM = 100.0
VPVS_RANGE = (1.16, 12.0)  # below 2/sqrt(3) the bulk modulus is negative


@dataclass(frozen=True, eq=False)
class Model1D:
    """A 1-D model of P and S velocity, given as rows from the top down.

    Velocity is linear in depth between rows, and constant above the first and below the last. A
    repeated depth is a discontinuity. For layers of constant velocity, see `from_layers`.

    Parameters
    ----------
    depth_km : array_like
        Each row's depth below sea level, in km. It is negative above, and must not decrease.
    vp_km_s : array_like
        The P velocity at each depth, from 0.2 to 14 km/s.
    vs_km_s : array_like
        The S velocity at each depth, in km/s. Vp/Vs must be from 1.16 to 12.

    Raises
    ------
    InputError
        If there is no row, the lengths differ, or a value is not physical.

    Examples
    --------
    A crust with a gradient, over a Moho at 30 km:

    >>> model = tomodask.Model1D([0, 30, 30], [5.0, 7.0, 8.0], [2.9, 4.0, 4.5])
    >>> model.velocity_at([15, 30], phase=0).tolist()
    [6.0, 8.0]
    >>> model.moho_km
    30.0
    """

    depth_km: Floats
    vp_km_s: Floats
    vs_km_s: Floats

    def __post_init__(self) -> None:
        for name in ("depth_km", "vp_km_s", "vs_km_s"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float, ndmin=1))
        self._check()

    @classmethod
    def from_layers(cls, top_km: ArrayLike, vp_km_s: ArrayLike, vs_km_s: ArrayLike) -> "Model1D":
        """Build a model from layers of constant velocity. The last layer is a half-space.

        Parameters
        ----------
        top_km : array_like
            The depth of each layer's top below sea level, in km, from the top down.
        vp_km_s, vs_km_s : array_like
            Each layer's P and S velocity, in km/s.

        Returns
        -------
        Model1D
            With two rows at each boundary.

        Examples
        --------
        >>> model = tomodask.Model1D.from_layers([0, 20], [5.8, 6.5], [3.4, 3.8])
        >>> model.depth_km.tolist(), model.vp_km_s.tolist()
        ([0.0, 20.0, 20.0], [5.8, 5.8, 6.5])
        """
        return cls(np.repeat(top_km, 2)[1:], np.repeat(vp_km_s, 2)[:-1], np.repeat(vs_km_s, 2)[:-1])

    @classmethod
    def from_frame(cls, table: pd.DataFrame) -> "Model1D":
        """Build a model from a table with the columns depth_km, vp_km_s and vs_km_s."""
        return cls(table["depth_km"], table["vp_km_s"], table["vs_km_s"])

    def to_frame(self) -> pd.DataFrame:
        """The rows as a table with the columns depth_km, vp_km_s and vs_km_s."""
        return pd.DataFrame(
            {"depth_km": self.depth_km, "vp_km_s": self.vp_km_s, "vs_km_s": self.vs_km_s}
        )

    @property
    def moho_km(self) -> float | None:
        """The depth of the first row with a Vp of 7.3 km/s or more, or None if there is none."""
        depths_km = self.depth_km[self.vp_km_s >= MANTLE_VP_KM_S]
        return float(depths_km[0]) if len(depths_km) else None

    def velocities(self, phase: int) -> Floats:
        """The rows' velocities in km/s, of P if `phase` is 0 and of S if it is 1."""
        return (self.vp_km_s, self.vs_km_s)[phase]

    def velocity_at(self, depth_km: ArrayLike, phase: int) -> Floats:
        """Interpolate the velocity at any depths.

        Parameters
        ----------
        depth_km : array_like
            Depths below sea level, in km.
        phase : int
            0 for P, 1 for S.

        Returns
        -------
        numpy.ndarray
            Velocities in km/s, shaped like `depth_km`. At a discontinuity, the one below it.
        """
        depth = np.asarray(depth_km, dtype=float)
        below = np.searchsorted(self.depth_km, depth, side="right")
        above, below = np.maximum(below - 1, 0), np.minimum(below, len(self.depth_km) - 1)
        thickness = self.depth_km[below] - self.depth_km[above]
        fraction = (depth - self.depth_km[above]) / np.where(thickness > 0, thickness, np.inf)
        velocity = self.velocities(phase)
        return velocity[above] + fraction * (velocity[below] - velocity[above])

    def _check(self) -> None:
        if not len(self.depth_km) == len(self.vp_km_s) == len(self.vs_km_s) > 0:
            raise InputError("a 1-D model needs at least one row of depth, Vp and Vs")
        previous_km = -np.inf
        for depth, vp, vs in zip(self.depth_km, self.vp_km_s, self.vs_km_s, strict=True):
            if not -100 <= depth <= 6371:
                raise InputError(f"the model's depth {depth:g} is not in the Earth; give it in km")
            if depth < previous_km:
                raise InputError(
                    f"the model's depths must not decrease, but {depth:g} km follows "
                    f"{previous_km:g} km"
                )
            if not VP_RANGE_KM_S[0] <= vp <= VP_RANGE_KM_S[1]:
                raise InputError(
                    f"the velocity Vp = {vp:g} at {depth:g} km depth is not physical; it must be "
                    f"{VP_RANGE_KM_S[0]:g} to {VP_RANGE_KM_S[1]:g} km/s"
                )
            if not (vs > 0 and VPVS_RANGE[0] <= vp / vs <= VPVS_RANGE[1]):
                raise InputError(
                    f"the velocity Vs = {vs:g} at {depth:g} km depth is not physical beside "
                    f"Vp = {vp:g} km/s; Vp/Vs must be {VPVS_RANGE[0]:g} to {VPVS_RANGE[1]:g}"
                )
            previous_km = depth


def discontinuities_km(model: Model1D) -> Floats:
    """The depths at which Vp or Vs jumps."""
    is_jump = (np.diff(model.depth_km) == 0) & np.diff([model.vp_km_s, model.vs_km_s]).any(axis=0)
    return np.unique(model.depth_km[1:][is_jump])


def sharp_moho_km(model: Model1D) -> float | None:
    """The deepest jump of Vp to 7.3 km/s or more between sea level and 100 km, if there is one.

    One above it is the top of a fast body within the crust.
    """
    jumps_km = discontinuities_km(model)
    above, below = (model.velocity_at(jumps_km - gap_km, 0) for gap_km in (1e-9, 0))
    is_moho = (above < MANTLE_VP_KM_S) & (below >= MANTLE_VP_KM_S)
    is_moho &= (jumps_km > 0) & (jumps_km <= _DEEPEST_MOHO_KM)
    return float(jumps_km[is_moho][-1]) if is_moho.any() else None


def velocities_at_rows(model: Model1D, depth_km: Floats) -> Floats:
    """Vp and Vs, of shape (2, rows), for rows at these depths. A repeated depth gets both sides."""
    is_upper_side = np.append(np.diff(depth_km) == 0, False)
    return np.array([model.velocity_at(depth_km - 1e-9 * is_upper_side, wave) for wave in (0, 1)])


def with_rows_at(model: Model1D, depth_km: Floats) -> Model1D:
    """The same model, with further rows at those of these depths that have none."""
    new_km = np.setdiff1d(depth_km, model.depth_km)
    new_rows = np.column_stack([new_km, *velocities_at_rows(model, new_km)])
    rows = np.vstack([model.to_frame().to_numpy(), new_rows])
    return Model1D(*rows[np.argsort(rows[:, 0], kind="stable")].T)
