"""The finished run that is assessed, and the place for an assessment's unfinished work."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from tomodask.arrays import Flags, Floats
from tomodask.assessment.fields import FLATTENING, local_mean
from tomodask.catalog.kinds import EARTHQUAKE, kinds_of
from tomodask.catalog.selection import USED
from tomodask.earth.coordinates import Frame
from tomodask.earth.model3d import Model3D, RegularGrid
from tomodask.earth.moho import MEASURING_RAYS
from tomodask.earth.surface import Surface
from tomodask.results.run_files import Result
from tomodask.settings.assess import Assess
from tomodask.storage.checkpoints import Arrays, Checkpoints
from tomodask.storage.keys import key_of
from tomodask.tomography.run import Run

AXES = ("depth", "latitude", "longitude")
TITLES = {"p": "Vp", "s": "Vs", "pvs": "Vp/Vs"}  # by what follows the v in a variable's name
SAMPLED_RAYS, WELL_SAMPLED_RAYS = 2.0, 20.0  # through a square as wide as the nodes' spacing
_ON_THE_GROUND_KM = 1e-6  # the rounding of model.nc


@dataclass(frozen=True, eq=False)
class AssessedRun:
    """A finished run, with what all assessments need to know of it."""

    run: Run  # its store is only read
    result: Result
    work: Checkpoints  # the assessment's finished steps

    @property
    def options(self) -> Assess:
        return self.run.settings.assess

    @cached_property
    def last(self) -> int:
        """The run's last iteration."""
        return self.run.store.last_iteration()

    @cached_property
    def frame(self) -> Frame:
        return self.run.store.frame()

    @cached_property
    def grid(self) -> RegularGrid:
        return self.run.store.grid()

    @cached_property
    def final_model(self) -> Model3D:
        return self.run.store.model(self.last)

    @property
    def chosen(self) -> dict[str, Any]:
        """The values that the run chose for its "auto" settings."""
        return self.result.summary["chosen"]

    @property
    def spacing_km(self) -> float:
        return self.chosen["grid.spacing_km"]

    @property
    def level_km(self) -> float:
        """The usual distance between the levels of nodes."""
        return self.chosen["grid.depth_spacing_km"]

    @property
    def solves_moho(self) -> bool:
        return bool((self.result.summary.get("moho") or {}).get("solved"))

    @cached_property
    def moho_measured(self) -> Flags:
        """The points of model.nc's map where the Moho was solved for, and rays measure it."""
        if not self.solves_moho:
            return np.zeros(self.is_rock.shape[1:], bool)
        return self.result.model["moho_rays"].to_numpy() >= MEASURING_RAYS

    @cached_property
    def is_rock(self) -> Flags:
        """The points of model.nc below its ground, which follows topography or the stations."""
        model = self.result.model
        if "ground_elevation" in model and model["ground_elevation"].attrs["source"] == "stations":
            ground_km = model["ground_elevation"].to_numpy().astype(float) / -1e3
            return self.output_places_km[2] >= ground_km - _ON_THE_GROUND_KM
        return np.isfinite(model["vp"].to_numpy())

    @cached_property
    def is_used_earthquake(self) -> Flags:
        """The run's events that count in statistics of hypocentres: no shot or blast."""
        events = self.result.events
        is_earthquake = kinds_of(events, self.run.settings.location) == EARTHQUAKE
        return is_earthquake & (events["status"] == USED).to_numpy(bool)

    @cached_property
    def waves(self) -> dict[int, str]:
        """The waves that have picks: "p" and "s", by their index."""
        misfit = self.result.summary["iterations"][0]
        return {i: wave for i, wave in enumerate("ps") if misfit[f"rms_{wave}"] is not None}

    @property
    def quantities(self) -> dict[str, list[int]]:
        """The keys of `TITLES` that are measured, and the waves that each needs."""
        ratio = {"pvs": [0, 1]} if len(self.waves) == 2 else {}
        return {wave: [index] for index, wave in self.waves.items()} | ratio

    @cached_property
    def coverage_km(self) -> Floats:
        """The derivative weight sum, by wave on the regular grid."""
        return self.run.store.derivative_weight_sum_km(self.last)

    @cached_property
    def ray_weight(self) -> Floats:
        """Weights on the regular grid for a mean over where rays are dense. They add up to 1."""
        ray_km = self.coverage_km.sum(axis=0)
        weight = np.minimum(ray_km, np.quantile(ray_km[ray_km > 0], 0.75)) ** 2
        return weight / weight.sum()

    @cached_property
    def centre_km(self) -> Floats:
        """East, north and depth that each have half of the rays' length on either side."""
        return np.concatenate([self.ray_quantiles_km(axis, [0.5]) for axis in range(3)])

    def ray_quantiles_km(self, axis: int, shares: Sequence[float]) -> Floats:
        """The places along the grid's east (0), north (1) or depth (2) at these shares of rays."""
        coverage_km = self.coverage_km.sum(axis=0, dtype=float) + 1e-12
        length_km = coverage_km.sum(tuple({0, 1, 2} - {axis}))
        before_km, places_km = length_km.cumsum() - length_km / 2, [*vars(self.grid).values()][axis]
        return np.interp(length_km.sum() * np.array(shares), before_km, places_km)

    @cached_property
    def ray_counts(self) -> Floats:
        """How many rays cross a square as wide as the nodes' spacing, by wave."""
        per_cell = self.coverage_km / np.gradient(self.grid.depth_km)
        return self.on_output_grid(per_cell * (self.spacing_km / self.grid.spacing_km) ** 2)

    @cached_property
    def sampled(self) -> Flags:
        """The points of model.nc in rock that at least 2 rays cross, by wave."""
        return (self.ray_counts >= SAMPLED_RAYS) & self.is_rock

    @cached_property
    def well_sampled(self) -> Flags:
        """The points of model.nc in rock that at least 20 rays cross, by wave."""
        return (self.ray_counts >= WELL_SAMPLED_RAYS) & self.is_rock

    @cached_property
    def output_places_km(self) -> tuple[Floats, Floats, Floats]:
        """East, north and depth of model.nc's points, shaped to broadcast against each other."""
        depth_km, latitude, longitude = (self.result.model[axis].to_numpy() for axis in AXES)
        return *self.frame.to_map(*np.meshgrid(longitude, latitude)), depth_km[:, None, None]

    def on_output_grid(self, fields: Floats) -> Floats:
        """Fields on the run's regular grid, moved to model.nc's axes."""
        places = self.output_places_km
        return np.array([self.grid.interpolate(field, *places) for field in fields], np.float32)

    def on_output_map(self, field: Floats) -> Floats:
        """A field on the regular grid's map, moved to model.nc's latitudes and longitudes."""
        surface = Surface(self.grid.east_km, self.grid.north_km, field)
        return surface.depth_at(*self.output_places_km[:2])

    def blurred(self, fields: Floats, spacings: float) -> Floats:
        """Fields on the regular grid, under a Gaussian window of so many node spacings."""
        widths_km = spacings * self.spacing_km * np.array([1, 1, FLATTENING])
        axes_km = list(vars(self.grid).values())
        return np.array([local_mean(field, axes_km, widths_km) for field in fields])

    def variable(self, values: Any, units: str, title: str, leading: str = "") -> xr.DataArray:
        """Values on model.nc's axes or its map as a variable, with a `leading` axis if named.

        Like model.nc's own, it is blank in air and water.
        """
        axes = AXES[-values.ndim :]
        if axes == AXES and values.dtype == bool:
            values = values & self.is_rock
        elif axes == AXES:
            values = np.where(np.isnan(self.result.model["vp"].to_numpy()), np.nan, values)
        return xr.DataArray(
            np.asarray(values, np.int8 if values.dtype == bool else np.float32),
            {axis: self.result.model[axis] for axis in axes},
            (leading, *axes) if leading else axes,
            attrs={"units": units, "long_name": title},
        )

    def seed(self, *purpose: object) -> int:
        """A seed for one draw, which does not depend on the other draws or their order."""
        return int(key_of(self.options.seed, *purpose), 16)

    def random(self, *purpose: object) -> np.random.Generator:
        return np.random.default_rng(self.seed(*purpose))

    def checkpointed(self, name: str, compute: Callable[[], Arrays]) -> Arrays:
        """What `compute` gives, kept so that an interrupted assessment resumes after it."""

        def with_progress() -> Arrays:
            with self.run.cluster.progress.stage(name):
                return compute()

        return self.work.remember(name, with_progress)
