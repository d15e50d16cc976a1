"""An inversion's model as it is shown: its mask, where it is cut, and its colour scales."""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr

from tomodask.arrays import Flags, Floats
from tomodask.digits import round_up
from tomodask.earth.coordinates import Frame
from tomodask.earth.moho import MEASURING_RAYS
from tomodask.earth.region import KM_PER_DEGREE, Region, Trace
from tomodask.errors import InputError
from tomodask.observations.ground import ground_from_stations
from tomodask.plotting.catalog_view import CatalogView, Tables
from tomodask.plotting.colours import Scale, fit_limits
from tomodask.plotting.quantities import COVERAGES, QUANTITIES, SIZES, UNCERTAINTIES
from tomodask.results.assessments import find_assessments
from tomodask.results.sampling import continued_upwards, on_plane
from tomodask.settings import Settings

MIN_RAYS = 2  # through a cell, for it to count as sampled
_ON_THE_GROUND_KM = 1e-6  # the rounding of model.nc
_OUTSIDE_SHARE = 0.005  # of the rays' length, beyond each side of the default view


class TablesAndModel(Tables, Protocol):
    """What is shown of an inversion. `Result` is one, and draws itself through this module."""

    @property
    def model(self) -> xr.Dataset: ...


class Moho(NamedTuple):
    """A model's Moho, by latitude and longitude."""

    depth_km: Floats
    is_measured: Flags


class ModelView(CatalogView):
    """A run's 3-D model, with the choices that all its figures, pages and exports share.

    What [report] leaves open (the region, the slices' depths, the sections and the colour scales)
    is chosen from the ray coverage. The mask, the uncertainties and the sizes resolved are the
    run's own. With `assessed`, those of its assessments take their place, and `passed_over` has a
    sentence on each one that cannot be used.
    """

    def __init__(
        self, result: TablesAndModel, settings: Settings | None = None, assessed: bool = True
    ) -> None:
        super().__init__(result, settings)
        self.result = result
        self.depth_km, self.latitude, self.longitude = (
            result.model[axis].to_numpy() for axis in ("depth", "latitude", "longitude")
        )
        self.extent = Region(*self.longitude[[0, -1]].tolist(), *self.latitude[[0, -1]].tolist())
        self.assessments, self.passed_over = (
            find_assessments(result.folder, result.summary.get("key")) if assessed else ({}, [])
        )

    @cached_property
    def model(self) -> xr.Dataset:
        """The run's model, with any standard deviations and sizes resolved from its assessments."""
        return self.result.model.assign(self._assessed_fields)

    @cached_property
    def _assessed_fields(self) -> dict[str, xr.DataArray]:
        wanted = {"uncertainty": [*UNCERTAINTIES, "moho_depth_std"]}
        if "checkerboard" in self.assessments:
            # A checkerboard of no amplitude tests the noise, and says nothing of sizes.
            tests = self.assessments["checkerboard"].summary.get("tests", [])
            wanted["checkerboard"] = [
                name for name in SIZES if any(t.get(f"input_{name[-1]}_percent") for t in tests)
            ]
        found: dict[str, xr.DataArray] = {}
        for assessment, names in wanted.items():
            if assessment in self.assessments:
                fields = self.assessments[assessment].fields_on(self.result.model)
                found |= {name: fields[name] for name in names if name in fields}
        return found

    def is_from_assessment(self, name: str) -> bool:
        """Whether a variable of `model` is an assessment's, and not the run's own."""
        return name in self._assessed_fields

    def source_of(self, name: str) -> str:
        """Where one of the `UNCERTAINTIES` or `SIZES` comes from, in words."""
        if not self.is_from_assessment(name):
            return "the run's own estimate"
        return f"the {'checkerboard' if name in SIZES else 'uncertainty'} assessment"

    def measured(self, *names: str) -> list[str]:
        """Those of these quantities that the model holds, and whose phases have used picks."""
        phases = set(self.phases)
        return [n for n in names if n in self.model and set(QUANTITIES[n].phases) <= phases]

    @cached_property
    def model_moho(self) -> Moho | None:
        """The model's own Moho, if it has one. One that was left alone is measured nowhere."""
        model = self.result.model
        if "moho_depth" not in model:
            return None
        is_solved = bool((self.summary.get("moho") or {}).get("solved"))
        is_measured = (model["moho_rays"].to_numpy() >= MEASURING_RAYS) & is_solved
        return Moho(model["moho_depth"].to_numpy().astype(float), is_measured)

    @cached_property
    def ground_km(self) -> Floats:
        """The depth of the ground or sea floor, by latitude and longitude.

        A run that has none stored gets that of report.topography, or else of its stations.
        """
        if "ground_elevation" in (model := self.result.model):
            return model["ground_elevation"].to_numpy().astype(float) / -1e3
        stations, points = self.stations, np.meshgrid(self.longitude, self.latitude)
        frame = Frame.around(stations["longitude"], stations["latitude"])
        places_km = frame.to_map(stations["longitude"], stations["latitude"])
        ground = ground_from_stations(np.column_stack([*places_km, stations["elevation_m"] / -1e3]))
        return self._with_relief(ground.depth_at(*frame.to_map(*points)), *points)

    def ground_at(self, longitude: Floats, latitude: Floats) -> Floats:
        """The ground's depth in km at points, as finely as the topography has it, or else NaN."""
        x = self.extent.unwrap(longitude)
        ground_km = on_plane(self.ground_km, self.longitude, self.latitude, x, latitude)
        return self._with_relief(ground_km, longitude, latitude)

    def _with_relief(self, ground_km: Floats, longitude: Floats, latitude: Floats) -> Floats:
        if self.topography is None:
            return ground_km
        relief_km = self.topography.elevation_at(longitude, latitude) / -1e3
        return np.where(np.isnan(relief_km), ground_km, relief_km)

    @cached_property
    def is_blank(self) -> Flags:
        """Flags of the grid points in air or water, by the ground that model.nc holds."""
        model = self.result.model
        if "ground_elevation" in model and model["ground_elevation"].attrs["source"] == "stations":
            return self.depth_km[:, None, None] < self.ground_km - _ON_THE_GROUND_KM
        return np.isnan(model["vp"].to_numpy())

    def up_to_ground(self, field: xr.DataArray) -> xr.DataArray:
        """A field or mask of the model, continued into air and water for interpolation."""
        return continued_upwards(field, self.is_blank)

    def volume_quantiles(self, values: Floats, shares: list[float]) -> Floats:
        """Quantiles of a field's numbers by volume, since the levels are unevenly spaced."""
        is_known = np.isfinite(values)
        thickness_km = np.broadcast_to(np.gradient(self.depth_km)[:, None, None], values.shape)
        return np.quantile(
            values[is_known], shares, weights=thickness_km[is_known], method="inverted_cdf"
        )

    @property
    def is_assessed(self) -> bool:
        """Whether the mask comes from a resolution assessment."""
        return "resolution" in self.assessments and not self.keeps_3d_start

    @property
    def masks_by_resolution(self) -> bool:
        """Whether the mask says what is resolved. Else it is ray coverage, for want of better."""
        if self.keeps_3d_start:
            return False
        return self.is_assessed or "resolved" in self.result.model

    @cached_property
    def keeps_3d_start(self) -> bool:
        """Whether the run began with a 3-D model, and resolves no change to it anywhere."""
        model = self.result.model
        if self.summary.get("start_model") != "3-D" or "resolved" not in model:
            return False
        return not (model["resolved"].any() or model["resolved_s"].any())

    @property
    def mask_source(self) -> str:
        """Where the mask comes from, in words."""
        if self.is_assessed:
            return "the resolution assessment"
        return "the run's own estimate" if self.masks_by_resolution else "ray coverage"

    @property
    def mask_rule(self) -> str:
        """What the mask means, as a sentence."""
        if self.is_assessed:
            rule = str(self.assessments["resolution"].summary["rule"]).rstrip(".")
            return f"The mask is that of the resolution assessment: {rule}."
        if self.masks_by_resolution:
            rule = str(self.result.model["resolved"].attrs["rule"]).rstrip(".")
            return (
                f"The mask is the run's own estimate of resolution: {rule[:1].lower()}{rule[1:]}."
            )
        return (
            f"The mask is ray coverage, not resolution: it keeps the cells that about {MIN_RAYS} "
            "rays or more cross."
        )

    @property
    def section_lines(self) -> str:
        """A caption's sentences on the ground, the sea and the Moho of a section."""
        stored = self.result.model.get("ground_elevation")
        if self.topography is None and (stored is None or stored.attrs["source"] == "stations"):
            text = "The ground is drawn through the stations' elevations."
        else:
            text = "Above the ground, air is white and the sea pale blue."
        if self.model_moho is not None:
            text += " The black line is the Moho, dashed where it is not measured."
        return text

    @cached_property
    def _masks(self) -> dict[str, Flags]:
        if not self.masks_by_resolution:
            return self._sampled
        fields = self.result.model
        if self.is_assessed:
            fields = self.assessments["resolution"].fields_on(fields)
        resolved = {"P": fields["resolved"], "S": fields.get("resolved_s", fields["resolved"])}
        return {p: (resolved[p].to_numpy() > 0) & (p in self.phases) for p in "PS"}

    @cached_property
    def _sampled(self) -> dict[str, Flags]:
        """For P and for S, where the derivative weight sum is that of `MIN_RAYS` crossings."""
        least_km = MIN_RAYS * float(self.latitude[1] - self.latitude[0]) * KM_PER_DEGREE
        return {p: self.result.model[f"dws_{p.lower()}"].to_numpy() >= least_km for p in "PS"}

    def in_mask(self, name: str) -> Flags:
        """Flag the grid points where a quantity is resolved or, if that is unknown, sampled."""
        masks = [self._masks[phase] for phase in QUANTITIES[name].phases]
        return np.logical_and.reduce(masks) & ~self.is_blank

    def mask(self, name: str) -> xr.DataArray:
        """The flags of `in_mask`, on depth, latitude and longitude."""
        return self.result.model["vp"].copy(data=self.in_mask(name)).drop_attrs()

    @cached_property
    def _ray_km(self) -> Floats:
        """A weight for each grid point: its derivative weight sum times its level's thickness."""
        model = self.result.model
        thickness_km = np.gradient(self.depth_km)[:, None, None]
        ray_km = np.nan_to_num(model["dws_p"].to_numpy() + model["dws_s"].to_numpy()) * thickness_km
        # Lone rays from far earthquakes would widen the pictures with what is all faded.
        is_sampled = self._sampled["P"] | self._sampled["S"]
        return (ray_km * is_sampled if is_sampled.any() else ray_km) + 1e-12

    def _ray_quantiles(self, axis: int, shares: Floats | list[float]) -> Floats:
        """The depths (axis 0), latitudes (1) or longitudes (2) at these shares of the rays."""
        places = (self.depth_km, self.latitude, self.longitude)[axis]
        return _quantiles(places, self._ray_km.sum(tuple({0, 1, 2} - {axis})), shares)

    def _middle_longitude(self) -> float:
        return self.extent.centre[0]

    @cached_property
    def region(self) -> Region:
        """The region of the model's maps: report.region, or else where nearly all rays lie."""
        if self.options.region is None:
            shares = [_OUTSIDE_SHARE, 1 - _OUTSIDE_SHARE]
            ends = self._ray_quantiles(2, shares), self._ray_quantiles(1, shares)
            return Region.around(*ends, self._middle_longitude()).within(self.extent)
        west, east, south, north = self.options.region
        half = (east - west) % 360 / 2
        middle = float(self.extent.unwrap(west + half))
        region = Region(middle - half, middle + half, south, north)
        common = region.within(self.extent)
        if common.west >= common.east or common.south >= common.north:
            raise InputError(f"report.region lies outside the model, {self._extent_text()}")
        return region

    @cached_property
    def surroundings(self) -> Region:
        """The region that holds every map, and the whole model."""
        return self.overview.joined(self.region).joined(self.extent)

    @cached_property
    def depth_range_km(self) -> tuple[float, float]:
        """The top and the bottom of sections."""
        on_map = self.region.contains(self.longitude, self.latitude[:, None])
        highest_m = max(self.stations["elevation_m"].max(), 0)
        highest_m = (-1e3 * self.ground_km[on_map]).max(initial=highest_m)
        if (relief := self.topography) is not None:
            inside = self.region.contains(relief.longitude, relief.latitude[:, None])
            highest_m = np.nan_to_num(relief.elevation_m[inside]).max(initial=highest_m)
        top_km = max(self.depth_km[0], -highest_m / 1e3)
        bottom_km = self.options.max_depth_km
        if bottom_km == "auto":
            deepest_km = float(self._ray_quantiles(0, [1 - _OUTSIDE_SHARE])[0])
            bottom_km = top_km + 1.1 * (deepest_km - top_km)
            if (moho := self.model_moho) is not None:
                bottom_km = 1.1 * moho.depth_km[moho.is_measured & on_map].max(
                    initial=bottom_km / 1.1
                )
        return float(top_km), float(np.clip(bottom_km, self.depth_km[1], self.depth_km[-1]))

    @cached_property
    def slice_depths_km(self) -> Floats:
        """The chosen depths, or round ones that share the rays about equally and avoid the Moho."""
        if self.options.depths_km:
            return self.checked_depths(self.options.depths_km)
        count = int(np.clip(3.3 / self.region.shape, 4, 5))  # as many as fill a page
        ray_km, own_mask = self._ray_km, self.result.model.get("resolved")
        if own_mask is not None and own_mask.any():  # a slice that is all grey shows nothing
            ray_km = ray_km * own_mask.to_numpy() + 1e-12
        # The long rays of a few deep events would draw every slice down.
        weights = ray_km.sum((1, 2)) / np.maximum(np.abs(self.depth_km), 20)
        depths_km = _quantiles(self.depth_km, weights, np.linspace(0.2, 0.9, count))
        least_km = np.diff(depths_km).min()
        step_km = next((step for step in (5, 2, 1, 0.5, 0.1, 0.01) if step <= least_km), 0.001)
        rounded = (self._clear_of_moho(np.round(depths_km / step_km), step_km) * step_km).round(
            3
        ) + 0.0
        return np.unique(np.clip(rounded, self.depth_km[0], self.depth_km[-1]))

    def _clear_of_moho(self, steps: Floats, step_km: float) -> Floats:
        """Move depths, counted in steps, to the nearer side of a Moho that they would cut."""
        if (moho := self.model_moho) is None:
            return steps
        on_map = self.region.contains(self.longitude, self.latitude[:, None])
        moho_km = moho.depth_km[on_map] if on_map.any() else moho.depth_km
        above, below = np.ceil(moho_km.min() / step_km) - 1, np.floor(moho_km.max() / step_km) + 1
        nearer = np.where(steps - above <= below - steps, above, below)
        return np.where((steps > above) & (steps < below), nearer, steps)

    def checked_depths(self, depths_km: Floats | tuple[float, ...] | list[float]) -> Floats:
        """These depths, sorted and distinct. One outside the model is an InputError."""
        top_km, bottom_km = self.depth_km[[0, -1]]
        for depth_km in depths_km:
            if not top_km <= depth_km <= bottom_km:
                raise InputError(
                    f"there is no slice at {depth_km:g} km: the model runs from {top_km:g} to "
                    f"{bottom_km:g} km in depth"
                )
        return np.unique(np.asarray(depths_km, float))

    @cached_property
    def slice_events_km(self) -> float:
        """How far above or below a slice an earthquake may lie, and be drawn on it."""
        if self.options.slice_events_km != "auto":
            return self.options.slice_events_km
        widest_km = np.ptp(self.depth_range_km) / 6
        return round_up(float(np.diff(self.slice_depths_km).min(initial=widest_km)) / 2)

    @cached_property
    def section_events_km(self) -> float:
        """How far beside a section an earthquake or a station may lie, and be drawn on it."""
        chosen_km = self.options.section_events_km
        return round_up(self.region.width_km / 25) if chosen_km == "auto" else chosen_km

    @cached_property
    def traces(self) -> list[Trace]:
        """The sections of report.sections, or else two that cross at the middle of the rays."""
        if self.options.sections:
            named = self.options.sections.items()
            return [self.checked_trace(Trace(name, ends[:2], ends[2:])) for name, ends in named]
        box = self.region.within(self.extent).widened(-0.06)
        x = float(np.clip(self._ray_quantiles(2, [0.5])[0], box.west, box.east))
        y = float(np.clip(self._ray_quantiles(1, [0.5])[0], box.south, box.north))
        return [
            Trace("A", (box.west, y), (box.east, y)),
            Trace("B", (x, box.south), (x, box.north)),
        ]

    def checked_trace(self, trace: Trace) -> Trace:
        """The trace itself, if it crosses the model. Otherwise an InputError."""
        points = trace.points(np.linspace(0, trace.length_km, 200))
        if not trace.length_km > 0 or not self.extent.contains(*points).any():
            raise InputError(
                f"section {trace.name} does not cross the model, {self._extent_text()}; give the "
                "longitude and latitude of its start, and then of its end"
            )
        return trace

    def _extent_text(self) -> str:
        box = self.extent
        return (
            f"which spans longitudes {box.west:g} to {box.east:g} and latitudes {box.south:g} to "
            f"{box.north:g}"
        )

    @cached_property
    def in_view(self) -> Flags:
        """Flags of the grid points within the maps' region and the sections' depths."""
        top_km, bottom_km = self.depth_range_km
        levels = (self.depth_km >= top_km) & (self.depth_km <= bottom_km)
        return levels[:, None, None] & self.region.contains(self.longitude, self.latitude[:, None])

    def scale(self, name: str) -> Scale:
        """The colour scale of a quantity, which is the same in every figure."""
        quantity, options = QUANTITIES[name], self.options
        if quantity.colours == "anomaly" and options.anomaly_percent != "auto":
            limits = -options.anomaly_percent, options.anomaly_percent
        elif name == "vpvs" and options.vpvs_range:
            limits = options.vpvs_range
        elif name == "dvpvs":  # centred on zero, with a high ratio in red
            limits = fit_limits("anomaly", self._shown_values_by_depth(name))
        elif name in SIZES:  # shown unfaded, since they say themselves what is resolved
            sizes_km = self.model[self.measured(*SIZES) or [name]].to_dataarray().to_numpy()
            limits = 0.0, round_up(float(np.nan_to_num(sizes_km).max()))
        else:
            names = self.measured("dvp", "dvs") if quantity.colours == "anomaly" else [name]
            names = self.measured(*COVERAGES) if name in COVERAGES else names
            limits = fit_limits(
                quantity.colours, [v for n in names for v in self._shown_values_by_depth(n)]
            )
            if quantity.colours == "anomaly":  # no full colour for what is within its error
                reach = max(limits[1], self._significant_percent)
                limits = -reach, reach
        return Scale(quantity.colours, *limits, quantity.label)

    @cached_property
    def _significant_percent(self) -> float:
        """Twice the median standard deviation of what is shown, rounded up; 0 if there is none."""
        names = self.measured("vp_std", "vs_std")
        if not names:
            return 0.0
        errors, velocities = (
            np.concatenate(self._shown_values_by_depth(name))
            for name in (names[0], names[0].removesuffix("_std"))
        )
        shares = errors / velocities
        shares = shares[np.isfinite(shares)]
        return round_up(200 * float(np.median(shares))) if shares.any() else 0.0

    def _shown_values_by_depth(self, name: str) -> list[Floats]:
        """The values that are shown unfaded, in a few bands of depth."""
        values, shown = self.model[name].to_numpy(), self.in_mask(name) & self.in_view
        shown = shown if shown.any() else self.in_view
        bands = np.array_split(np.flatnonzero(shown.any(axis=(1, 2))), 5)
        return [values[band][shown[band]] for band in bands]


def _quantiles(places: Floats, weights: Floats, shares: Floats | list[float]) -> Floats:
    """Weighted quantiles of ascending `places`, with each weight centred on its place."""
    return np.interp(shares, (np.cumsum(weights) - weights / 2) / weights.sum(), places)
