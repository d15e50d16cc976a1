"""Locating events in one velocity model: a grid search, and then Geiger's method.

The search runs on tables of the 1-D model. The refinement uses exact times in a 1-D model, and bent
rays in a 3-D one.
"""

import uuid
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from itertools import pairwise, starmap
from typing import Any, NamedTuple

import numpy as np

from tomodask.arrays import Floats, Integers
from tomodask.cluster.cluster import Cluster
from tomodask.cluster.worker_cache import cached
from tomodask.earth.coordinates import Frame
from tomodask.earth.model1d import Model1D, discontinuities_km
from tomodask.earth.model3d import Model3D
from tomodask.earth.surface import Surface, depth_bounds_km
from tomodask.location.branches import refine_as_named, refine_with_branches
from tomodask.location.grid_search import (
    build_search_tables,
    grid_search,
    search_and_estimate_noise,
)
from tomodask.location.probability import HypocentreErrors, hypocentre_errors
from tomodask.location.refinement import LocatedEvents, TrustRegion
from tomodask.location.travel_times import TravelTimes, layered_times
from tomodask.observations import robust
from tomodask.observations.arrangement import block_bounds
from tomodask.observations.picks import Observations
from tomodask.rays.layered_times import LayeredTimes
from tomodask.rays.tables import TravelTimeTables
from tomodask.rays.tracing import RayTracer, TracedRays


def model_without_anomalies(frame: Frame, reference: Model1D, network_km: float) -> Model3D:
    """A 3-D model without anomalies, whose rays are divided finely enough for this network."""
    return Model3D.from_1d(frame, reference, network_km / 30)


class SearchedAndRefined(NamedTuple):
    """Events as the grid search left them, and after their refinement."""

    searched: LocatedEvents
    refined: LocatedEvents


@dataclass(frozen=True)
class GridSearchLocator:
    """Locate events by a grid search on 1-D travel-time tables, then refine them in the model.

    Copies that are sent to a worker compare equal, and so share one set of tables there.
    """

    model: Model3D = field(compare=False)
    stations_km: Floats = field(compare=False)  # east, north and depth of each
    network_km: float  # the network's width, which scales the search's steps
    depth_range_km: tuple[float, float]
    max_distance_km: float  # picks at stations further off are not traced
    moho_km: float | None = None  # parts the crustal branch from the mantle's, in a 1-D model
    ground: Surface | None = field(default=None, compare=False)  # no earthquake lies above it
    has_depth_prior: bool = False  # see depth_prior.py
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the tables, which are quicker to build than to send."""
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    def in_model(self, model: Model3D) -> "GridSearchLocator":
        """A locator for the same network in another model."""
        return replace(self, model=model, identity=uuid.uuid4().hex)

    @cached_property
    def tables(self) -> TravelTimeTables:
        """First-arrival times in the 1-D model."""
        return cached(_build_tables, self)

    @cached_property
    def tracer(self) -> RayTracer:
        """The tracer that bends rays in the 3-D model."""
        return cached(_build_tracer, self)

    @property
    def bends_rays(self) -> bool:
        """Whether the model needs bent rays. In a 1-D one without a ground, times are exact."""
        return self.model.is_3d or self.model.ground is not None

    @property
    def measured_ground(self) -> Surface | None:
        """The `ground` if it comes from a topography, and is not only drawn through stations."""
        return None if self.model.ground is None else self.ground

    def times(self, sources_km: Floats, receivers_km: Floats, waves: Integers) -> TravelTimes:
        """First arrivals from about these sources: exact in a 1-D model, else along bent rays."""
        if self.bends_rays:
            return TracedRays(self.tracer, sources_km, receivers_km, waves)
        return LayeredTimes(self.model.reference, self.model.frame.radius_km, receivers_km, waves)

    def search_with_noise(self, observations: Observations) -> tuple[LocatedEvents, Floats]:
        """Search for events while the picks' noise is unknown. Return them, and that noise."""
        return search_and_estimate_noise(observations, self.tables, self.depth_range_km)

    def locate(
        self,
        observations: Observations,
        noise_s: Floats,
        guesses_km: Floats,
        needs_rays: bool = False,
    ) -> tuple[SearchedAndRefined, TracedRays | None]:
        """Locate some events: search on the tables, then refine by Geiger's method.

        Under a sharp Moho each pick gets the branch that explains it. Without a Moho, later
        arrivals have no weight.

        Parameters
        ----------
        noise_s : (2,)
            The standard deviation of a typical P and S pick.
        guesses_km : (events, 3)
            Further places to try, such as the catalog's; NaN where there is none.
        needs_rays
            Whether to bend rays even in a 1-D model, where exact times need none.

        Returns
        -------
        The events, and their last rays if any were bent.
        """
        searched = grid_search(
            observations, self.tables, noise_s, self.depth_range_km, self.network_km, guesses_km
        )
        rays, moho_km = None, self.moho_km
        if bends := needs_rays or self.bends_rays:
            moho_km = self.model.moho.level_km if self.model.moho else None
        if moho_km is None:
            observations = observations.first_arrivals()
        if bends:
            ends_km = searched.hypocentres[observations.event, :3], observations.receiver_km
            rays = TracedRays(
                self.tracer, *ends_km, observations.wave, branches=observations.branch
            )
        radius_km = self.model.frame.radius_km
        times = rays or layered_times(self.model.reference, radius_km, observations, moho_km)
        limits = TrustRegion(
            self.depth_range_km,
            first_step_km=self.network_km / 30,
            tolerance_km=min(self.network_km / 2000, 0.1),
            max_steps=10,
            ground=self.ground,
            has_depth_prior=self.has_depth_prior,
        )
        is_near = observations.distances_km(searched.hypocentres) <= self.max_distance_km
        inverse_sigma = robust.inverse_sigma(observations, noise_s)
        is_sharp = moho_km in discontinuities_km(self.model.reference)
        refine = partial(refine_with_branches, chooses_first=True) if is_sharp else refine_as_named
        refined = refine(observations, inverse_sigma, searched.hypocentres, times, limits, is_near)
        return SearchedAndRefined(searched, refined), rays

    def locate_all(
        self,
        cluster: Cluster | None,
        observations: Observations,
        noise_s: Floats,
        guesses_km: Floats,
    ) -> SearchedAndRefined:
        """`locate` a whole catalog in blocks of events, on the cluster or else in this process."""
        blocks = [
            (observations.of_events(np.arange(first, stop)), guesses_km[first:stop])
            for first, stop in pairwise(block_bounds(observations.first_pick))
        ]
        task = partial(self._locate_block, noise_s)
        parts = cluster.map(task, blocks) if cluster else list(map(task, blocks))
        return SearchedAndRefined(
            LocatedEvents.joined([part.searched for part in parts]),
            LocatedEvents.joined([part.refined for part in parts]),
        )

    def _locate_block(
        self, noise_s: Floats, block: tuple[Observations, Floats]
    ) -> SearchedAndRefined:
        observations, guesses_km = block
        return self.locate(observations, noise_s, guesses_km)[0]

    def errors_of_all(
        self,
        cluster: Cluster | None,
        observations: Observations,
        located: LocatedEvents,
        noise_s: Floats,
    ) -> HypocentreErrors:
        """The `hypocentre_errors` of a whole catalog, in blocks of events."""
        blocks = [
            (observations.of_events(events), located.take(events, observations.picks_of(events)))
            for events in starmap(np.arange, pairwise(block_bounds(observations.first_pick)))
        ]
        task = partial(self._errors_of_block, noise_s)
        parts = cluster.map(task, blocks) if cluster else list(map(task, blocks))
        return HypocentreErrors(*map(np.concatenate, zip(*parts, strict=True)))

    def _errors_of_block(
        self, noise_s: Floats, block: tuple[Observations, LocatedEvents]
    ) -> HypocentreErrors:
        observations, located = block
        inverse_sigma = robust.inverse_sigma(observations, noise_s)
        bounds_km = depth_bounds_km(self.depth_range_km, self.ground, located.hypocentres)
        return hypocentre_errors(observations, located, inverse_sigma, self.tables, bounds_km)


def _build_tables(locator: GridSearchLocator) -> TravelTimeTables:
    model = locator.model
    radius_km = model.frame.radius_km
    return build_search_tables(
        model.reference, radius_km, locator.stations_km, locator.depth_range_km
    )


def _build_tracer(locator: GridSearchLocator) -> RayTracer:
    return RayTracer(locator.model)
