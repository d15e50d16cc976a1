"""Earthquake location in a model that is held fixed, from a catalog to its tables.

Every command that locates events takes these steps:

1. `select_and_arrange`: apply the rules that need no hypocentre, and turn the picks into arrays.
2. `checked_sample`: take a few events, to check the stations' coordinates and estimate the noise.
3. `GridSearchLocator.locate`: search a grid for each event, and refine it by Geiger's method.
4. `select_located`: apply the rules on distance, residual and azimuthal gap.
5. `hypocentre_errors`, `result_columns` and `result_tables`: the tables that are written.

`LocationPipeline` runs them in memory. The tomography runs them as stages on its store.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tomodask.arrays import Floats
from tomodask.catalog import selection
from tomodask.catalog.branches import named_branches
from tomodask.catalog.selection import Statuses
from tomodask.catalog.tables import Catalog
from tomodask.cluster.cluster import Cluster
from tomodask.earth.coordinates import Frame, distance_km
from tomodask.earth.model1d import Model1D, sharp_moho_km
from tomodask.location.grid_search import width_km
from tomodask.location.locator import GridSearchLocator, model_without_anomalies
from tomodask.location.probability import HypocentreErrors
from tomodask.location.quality import phase_name_warnings, with_quality_columns
from tomodask.location.refinement import LocatedEvents
from tomodask.location.selection import EVENTS_FOR_NOISE, select_located
from tomodask.location.starting_model import StartingModel
from tomodask.location.swapped_coordinates import refuse_if_swapped
from tomodask.location.tables import result_columns, result_tables, unlocated_tables
from tomodask.location.uncertainty import noise_factor
from tomodask.observations.arrangement import (
    ArrangedPicks,
    arrange,
    depth_limits,
    places_km,
)
from tomodask.observations.ground import ground_from_topography
from tomodask.observations.picks import Observations
from tomodask.observations.robust import inverse_sigma
from tomodask.results import summary
from tomodask.results.branch_counts import count_branches
from tomodask.results.locations import Locations
from tomodask.results.rounding import rounded
from tomodask.settings import Settings

_SAMPLE_PICKS, _CHECKED_PICKS = 2_000, 20_000  # to estimate the noise, and to check it
_USUAL_NOISE_S = (0.1, 0.2)  # of P and S


@dataclass(frozen=True, eq=False)
class LocationPipeline:
    """Locate catalogs in one velocity model, with its station corrections."""

    start: StartingModel
    locator: GridSearchLocator
    settings: Settings

    def locate(
        self, catalog: Catalog, cluster: Cluster | None = None, check: bool = False
    ) -> Locations:
        """Locate a catalog's events, on the cluster or else in this process.

        With `check`, stations that fit far better with latitude and longitude swapped are refused.
        """
        locator, start = self.locator, self.start

        # 1. Select. Only a model with a Moho can time Pg and Pn apart.
        named = (locator.model.moho if locator.bends_rays else locator.moho_km) is not None
        statuses, arranged = select_and_arrange(catalog, self.settings, named, locator.model.frame)
        if arranged is None:
            tables = unlocated_tables(catalog, statuses)
            counts = summary.count_all(catalog, *tables)
            return Locations(*tables, start.model.reference.to_frame(), counts)

        # 2. The picks' noise is as set, or else the model's run's, or else that of a sample.
        if shares := start.summary.get("late_shares"):
            observations = replace(arranged.observations, late_shares=tuple(shares.values()))
            arranged = replace(arranged, observations=observations)
        corrections_s = start.corrections_s(catalog.stations.iloc[arranged.station_rows])
        corrected = arranged.observations.corrected(corrections_s)
        sample = checked_sample(corrected, locator, self.settings, check)
        noise_s = self.settings.location.noise_s or tuple(start.summary.get("noise_s", {}).values())
        if not noise_s and sample.event_count >= EVENTS_FOR_NOISE:
            noise_s = tuple(locator.search_with_noise(sample)[1])
        return self.locate_arranged(
            catalog, statuses, arranged, corrections_s, np.array(noise_s or _USUAL_NOISE_S), cluster
        )

    def locate_arranged(
        self,
        catalog: Catalog,
        statuses: Statuses,
        arranged: ArrangedPicks,
        corrections_s: Floats,
        noise_s: Floats,
        cluster: Cluster | None,
        initial: LocatedEvents | None = None,
    ) -> Locations:
        """Take steps 3 to 5, for picks that are arranged and whose noise is known.

        Parameters
        ----------
        corrections_s : (2, stations)
            The P and S corrections of the arranged stations.
        noise_s : (2,)
            The standard deviation of a typical P and S pick.
        initial
            What the tables give as the start. By default, the grid search's locations.
        """
        # 3. Locate.
        model = self.locator.model
        arranged = replace(
            arranged, depth_range_km=self.locator.depth_range_km, ground=self.locator.ground
        )
        observations = arranged.observations.corrected(corrections_s)
        searched, located = self.locator.locate_all(
            cluster, observations, noise_s, arranged.guesses_km
        )
        initial = initial or searched

        # 4. Select by what the locations show.
        selected = select_located(
            arranged,
            statuses,
            self.settings,
            located.hypocentres,
            located.residual_s,
            located.branch,
            noise_s,
        )

        # 5. Tabulate.
        start_residual_s = np.where(selected.traced, initial.residual_s, np.nan)
        errors = self._errors(cluster, selected.observations, located, noise_s)
        columns = result_columns(
            arranged.frame,
            selected,
            located,
            errors,
            initial.hypocentres,
            start_residual_s,
            noise_s,
            fades_strays=False,
        )
        events, picks, stations = result_tables(
            catalog, arranged, statuses, selected, columns, corrections_s
        )
        events = with_quality_columns(events, picks, self.start.coverage)
        compared = replace(selected, used=selected.used & np.isfinite(initial.residual_s))
        record = summary.count_all(catalog, events, picks, stations) | {
            "iterations": [
                summary.misfit_of(compared, each.residual_s) for each in (initial, located)
            ],
            "noise_s": dict(zip("ps", rounded(noise_s, 4).tolist(), strict=True)),
            "moho_km": self.locator.moho_km,
            "branches": count_branches(picks, columns.late_unnamed),
            "warnings": summary.warn_of_data(events, picks, stations)
            + phase_name_warnings(model, observations, located, noise_s),
        }
        return Locations(events, picks, stations, model.reference.to_frame(), record)

    def _errors(
        self,
        cluster: Cluster | None,
        observations: Observations,
        located: LocatedEvents,
        noise_s: Floats,
    ) -> HypocentreErrors:
        """The hypocentres' errors. A noise that was not set is first checked on the residuals."""
        if not self.settings.location.noise_s and observations.event_count >= EVENTS_FOR_NOISE:
            events = observations.sampled_events(_CHECKED_PICKS)
            sample = observations.of_events(events)
            of_sample = located.take(events, observations.picks_of(events))
            noise_s = noise_s * noise_factor(sample, of_sample, inverse_sigma(sample, noise_s))
        return self.locator.errors_of_all(cluster, observations, located, noise_s)


def select_and_arrange(
    catalog: Catalog, settings: Settings, named: bool, frame: Frame | None = None
) -> tuple[Statuses, ArrangedPicks | None]:
    """Select the picks and events that can be located, and arrange them as arrays.

    With `named`, picks are timed as the branch that they name, so a Pg after its Pn is kept. There
    are no arrays if no event is left.
    """
    branches = (
        named_branches(catalog.picks) if named and settings.location.use_phase_names else None
    )
    statuses = selection.select_before_location(
        catalog, settings.selection, branches, settings.location
    )
    if not (statuses.events == selection.USED).any():
        return statuses, None
    arranged = arrange(catalog, statuses, settings, frame)
    if branches is not None:
        observations = replace(arranged.observations, branch=branches[arranged.pick_rows])
        arranged = replace(arranged, observations=observations)
    return statuses, arranged


def checked_sample(
    observations: Observations, locator: GridSearchLocator, settings: Settings, check: bool
) -> Observations:
    """A few events from all through the catalog, on which to measure the picks' noise.

    With `check`, stations that fit them far better with latitude and longitude swapped are refused.
    """
    sample = observations.sample(_SAMPLE_PICKS).first_arrivals()
    if check:
        refuse_if_swapped(sample, locator, settings)
    return sample


def starting_model_from_1d(model: Model1D) -> StartingModel:
    """A 1-D model as a `StartingModel`, with no station corrections.

    Its frame and width are placeholders, which `locator_for_network` replaces with the network's.
    """
    return StartingModel(model_without_anomalies(Frame(0, 0), model, 100.0))


def locator_for_network(
    start: StartingModel, stations: pd.DataFrame, settings: Settings
) -> GridSearchLocator:
    """Build the locator for events in and about this network, without its far-off strays."""
    places = stations[["longitude", "latitude"]].to_numpy()
    frame = Frame.around(*places.T)
    stations = stations[
        distance_km(frame.longitude, frame.latitude, *places.T) <= selection.NETWORK_RADIUS_KM
    ]
    frame = start.model.frame if start.is_3d else frame
    stations_km = places_km(stations, frame)
    network_km, reference = width_km(stations_km), start.model.reference
    model = start.model if start.is_3d else model_without_anomalies(frame, reference, network_km)
    topography = ground_from_topography(settings, frame, stations_km) or model.ground
    depth_range_km, ground = depth_limits(settings, stations_km, topography)
    return GridSearchLocator(
        replace(model, ground=topography),
        stations_km,
        network_km,
        depth_range_km,
        settings.selection.max_distance_km,
        start.summary.get("moho_km", sharp_moho_km(reference) or reference.moho_km),
        ground,
        has_depth_prior=start.summary.get("reference") == "refined",  # as that run had
    )
