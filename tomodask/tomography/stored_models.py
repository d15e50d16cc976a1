"""The parts of a model as a run's store holds them: grids, surfaces, knots and measured depths."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tomodask.arrays import Flags, Floats
from tomodask.earth.model1d import (
    VP_RANGE_KM_S,
    VPVS_RANGE,
    Model1D,
    velocities_at_rows,
    with_rows_at,
)
from tomodask.earth.model3d import RegularGrid
from tomodask.earth.surface import Surface
from tomodask.storage.store import Store

SLOWNESS, STATION_CORRECTIONS = "anomaly", "stations"  # the two blocks that every run has


class ReferenceKnots(NamedTuple):
    """The depths at which the 1-D model is solved for. A discontinuity has two."""

    depth_km: Floats
    expected: Floats  # (wave, knot): the change of ln slowness to the model that is expected

    def velocities_in(self, model: Model1D) -> Floats:
        return velocities_at_rows(model, self.depth_km)

    def changed(self, model: Model1D, change: Floats) -> Model1D:
        """A model whose ln slowness has this change at the knots, and a linear one between.

        It stays within the physical ranges.
        """
        if not change.any():
            return model
        model = with_rows_at(model, self.depth_km)
        # Each side of a discontinuity is moved a little its own way.
        knots_km, rows_km = (
            depth_km - 1e-7 * np.append(np.diff(depth_km) == 0, False)
            for depth_km in (self.depth_km, model.depth_km)
        )
        factors = np.exp([-np.interp(rows_km, knots_km, of_wave) for of_wave in change])
        vp_km_s, vs_km_s = factors * [model.vp_km_s, model.vs_km_s]
        vpvs = np.clip(vp_km_s / vs_km_s, 1.001 * VPVS_RANGE[0], 0.999 * VPVS_RANGE[1])
        vp_km_s = vp_km_s.clip(*VP_RANGE_KM_S)
        return Model1D(model.depth_km, vp_km_s, vp_km_s / vpvs)


class MohoPoints(NamedTuple):
    """Measured depths of the Moho, in a run's frame."""

    east_km: Floats
    north_km: Floats
    depth_km: Floats
    error_km: Floats  # one standard deviation

    def where(self, is_kept: Flags) -> "MohoPoints":
        return MohoPoints(*(column[is_kept] for column in self))


def write_values(group: Store, values: Mapping[str, Floats], grid: RegularGrid) -> None:
    """Each block is an array of its name, except that the station corrections are an attribute."""
    arrays = {**values, SLOWNESS: values[SLOWNESS].astype(np.float32)}
    axes = {name: axis.tolist() for name, axis in vars(grid).items()}
    corrections_s = arrays.pop(STATION_CORRECTIONS).tolist()
    group.write(arrays, {"grid": axes, "corrections_s": corrections_s})


def read_values(group: Store, name: str) -> Floats:
    if name == STATION_CORRECTIONS:
        return np.array(group.attributes()["corrections_s"])
    return group.read(name)


def grid_in(group: Store) -> RegularGrid:
    axes = group.attributes()["grid"]
    return RegularGrid(**{name: np.array(axis) for name, axis in axes.items()})


def write_surface(group: Store, surface: Surface | None, **attributes: Any) -> None:
    """Store a surface as this group, or remove the group if there is none."""
    if surface is None:
        group.remove()
        return
    axes = {"east_km": surface.east_km.tolist(), "north_km": surface.north_km.tolist()}
    group.write({"depth_km": surface.depth_km}, axes | attributes, compress=False)


def read_surface(group: Store) -> Surface | None:
    if not group.exists():
        return None
    axes = group.attributes()
    return Surface(np.array(axes["east_km"]), np.array(axes["north_km"]), group.read("depth_km"))
