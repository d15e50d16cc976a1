"""Double-difference relocation from a catalog to its tables (Waldhauser and Ellsworth, 2000).

1. Start each event from the catalog's hypocentre, or locate it (starting_locations.py).
2. Link pairs of events by differential times, from files or from picks (linking.py, pairing.py).
3. Group the linked events into clusters (clustering.py).
4. Solve each cluster's double-difference equations, with reweighting (inversion.py, weights.py).
5. Estimate the errors by a bootstrap (bootstrap.py).
6. Make the tables (tables.py).
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from tomodask.arrays import Floats, Integers
from tomodask.catalog.differential import DifferentialTimeTable
from tomodask.catalog.selection import refuse_empty
from tomodask.catalog.tables import Catalog
from tomodask.cluster.cluster import Cluster
from tomodask.double_difference import bootstrap, starting_locations
from tomodask.double_difference.bootstrap import RelocationErrors
from tomodask.double_difference.clustering import Batch, batches, find_clusters
from tomodask.double_difference.event_pairs import EventPairs
from tomodask.double_difference.inversion import (
    Clusters,
    DoubleDifferenceSystem,
    RelocatedClusters,
    relocate,
)
from tomodask.double_difference.linking import (
    PairingCounts,
    StartingLocations,
    gather_differential_times,
    stations_named,
)
from tomodask.double_difference.tables import RelocationResult, tabulate
from tomodask.earth.surface import depth_bounds_km
from tomodask.errors import InputError
from tomodask.location.locator import GridSearchLocator
from tomodask.location.starting_model import StartingModel
from tomodask.observations.input_checks import check_against_epicentres, check_completeness
from tomodask.observations.picks import DEPTH, POSITION
from tomodask.results.locations import Locations
from tomodask.settings import Settings
from tomodask.settings.relocation import Relocation


def relocate_catalog(
    catalog: Catalog,
    differential: DifferentialTimeTable | None,
    start: StartingModel | None,
    settings: Settings,
    cluster: Cluster,
) -> Locations:
    """Relocate a catalog's events by the steps above.

    `differential` holds the times of any dt files. `cluster` is the workers, not a set of events.
    """
    rules = settings.relocation
    with cluster.progress.stage("pair"):
        # 1. Starting hypocentres
        stations = _stations_in_use(catalog, differential, settings)
        start = start or starting_locations.start_of(catalog, settings, cluster)
        locator, statuses, places = starting_locations.starting_places(
            catalog, start, stations, settings, cluster
        )
        refuse_empty(statuses.events, statuses.picks)

        # 2. Differential times
        has_catalog_times = differential is not None and differential.has_catalog_times
        from_picks = not catalog.picks.empty and not has_catalog_times
        links, counts = gather_differential_times(
            catalog, statuses, places, differential, settings, from_picks
        )
        if settings.location.check_coordinates:
            tables = catalog.events, catalog.stations
            check_against_epicentres(*tables, links.event, links.station, settings.data)
        totals_by_kind = np.bincount(links.kind, minlength=2)

        # 3. Clusters
        cluster_of = find_clusters(links, len(catalog.events), rules.min_links)
        links = _within_clusters(links, cluster_of, counts, rules)
        work = list(batches(links, cluster_of))

    # 4. Hypocentres
    with cluster.progress.stage("relocate"):
        hypocentres, relocated = _relocate_batches(
            work, catalog.events["event_id"], cluster_of, places, locator, settings, cluster
        )
    ends = [each.end for each in relocated]

    # 5. Errors
    errors = None
    if rules.bootstrap:
        with cluster.progress.stage("bootstrap"):
            errors = _bootstrap_errors(work, ends, len(cluster_of), rules, cluster)

    # 6. Tables
    order = np.argsort(np.concatenate([batch.times for batch in work]))
    result = RelocationResult(
        locator,
        statuses,
        places,
        links,
        cluster_of,
        hypocentres,
        start_residual_s=np.concatenate([each.start_residual_s for each in relocated])[order],
        residual_s=np.concatenate([end.residual_s for end in ends])[order],
        kept=np.concatenate([end.weight > 0 for end in ends])[order],
        errors=errors,
    )
    chosen = {
        "relocation.expected_shift_km": round(relocated[0].expected_shift_km, 3),
        "location.min_depth_km": locator.depth_range_km[0],
    }
    locations = tabulate(catalog, result, counts, totals_by_kind, from_picks)
    return replace(locations, summary=locations.summary | {"chosen": chosen})


def _stations_in_use(
    catalog: Catalog, differential: DifferentialTimeTable | None, settings: Settings
) -> pd.DataFrame:
    """The stations that the picks or the differential times name. Refuses incomplete input."""
    if differential is None:
        check_completeness(catalog, settings.data)
        named = catalog.picks
    elif catalog.events.empty:
        raise InputError("differential times need their events; give --events or --picks")
    else:
        named = stations_named(differential.times["station"].cat.categories, catalog)
        named = pd.concat([named, catalog.picks[["network", "station"]].drop_duplicates()])
        check_completeness(replace(catalog, picks=named), settings.data)
    codes = named["station"].drop_duplicates().str.upper()
    return catalog.stations[catalog.stations["station"].str.upper().isin(codes)]


def _within_clusters(
    links: EventPairs, cluster_of: Integers, counts: PairingCounts, rules: Relocation
) -> EventPairs:
    """Keep the times whose two events are in one cluster, and count the others."""
    if not cluster_of.any():
        _, pair_of_time = links.pairs
        raise counts.refusal(
            f"a pair has at most {np.bincount(pair_of_time).max()} differential times, and "
            f"relocation.min_links is {rules.min_links}; lower it, or give more times"
        )
    one, other = (cluster_of[event] for event in links.events)
    is_within = (one == other) & (one > 0)
    if is_within.all():
        return links
    counts.left_out["not within a cluster"] = int((~is_within).sum())
    return links.take(is_within)


def _relocate_batches(
    work: list[Batch],
    event_ids: pd.Series,
    cluster_of: Integers,
    places: StartingLocations,
    locator: GridSearchLocator,
    settings: Settings,
    cluster: Cluster,
) -> tuple[Floats, list[RelocatedClusters]]:
    """Relocate each batch in a task. Return all events' hypocentres, and each batch's result.

    Clusters whose depth the settings give are moved there first, and held.
    """
    rules, depth_range_km = settings.relocation, locator.depth_range_km
    hypocentres, starts = places.hypocentres, places.hypocentres.copy()
    most_km = np.nan if rules.centroid_shift_km == "auto" else rules.centroid_shift_km
    leeway_km = np.full((cluster_of.max() + 1, 3), most_km)

    def clusters_in(batch: Batch) -> Clusters:
        numbers, own = np.unique(cluster_of[batch.events], return_inverse=True)
        return Clusters(
            batch.links,
            own,
            starts[batch.events],
            depth_range_km,
            leeway_km[numbers],
            locator.measured_ground,
        )

    # An event's depth within its cluster is known only once that is relocated.
    for _ in range(1 if rules.known_depths is None else 2):
        deepening_km = starting_locations.wanted_deepening_km(
            event_ids, cluster_of, hypocentres[:, DEPTH], settings
        )
        for number, shift_km in deepening_km.items():
            starts[cluster_of == number, DEPTH] += shift_km
            leeway_km[number, DEPTH] = 0
        starts[:, DEPTH] = starts[:, DEPTH].clip(
            *depth_bounds_km(depth_range_km, locator.measured_ground, starts).T
        )
        task = partial(_relocate_batch, locator, places.stations_km, rules)
        relocated = cluster.map(task, [clusters_in(batch) for batch in work])
        hypocentres = starts.copy()
        for batch, each in zip(work, relocated, strict=True):
            hypocentres[batch.events] = each.end.hypocentres
    return hypocentres, relocated


def _relocate_batch(
    locator: GridSearchLocator, stations_km: Floats, rules: Relocation, clusters: Clusters
) -> RelocatedClusters:
    links = clusters.links
    sources_km = clusters.start[links.event, POSITION]
    times = locator.times(sources_km, stations_km[links.station], links.wave)
    expected_km = None if rules.expected_shift_km == "auto" else rules.expected_shift_km
    return relocate(clusters, times, rules.schedule, expected_km)


def _bootstrap_errors(
    work: list[Batch],
    ends: list[DoubleDifferenceSystem],
    event_count: int,
    rules: Relocation,
    cluster: Cluster,
) -> RelocationErrors:
    """Share each batch's bootstrap samples among tasks, and turn their sums into errors."""
    # Each task gets a copy of its batch, so there are no more than it takes to fill the workers.
    tasks = min(math.ceil(cluster.capacity().threads / len(ends)), rules.bootstrap)
    groups = np.array_split(range(rules.bootstrap), tasks)
    items = [
        (end, [(rules.seed, index, draw) for draw in group])
        for index, end in enumerate(ends)
        for group in groups
    ]
    sums = cluster.map(_resample, items)
    errors = RelocationErrors(np.zeros((event_count, 3, 3)), np.zeros(event_count))
    for index, (batch, end) in enumerate(zip(work, ends, strict=True)):
        squares, from_neighbours = zip(*sums[index * tasks : (index + 1) * tasks], strict=True)
        stretch_km2 = bootstrap.stretch_covariance(end, rules.velocity_error_percent)
        errors.covariance_km2[batch.events] = sum(squares) / rules.bootstrap + stretch_km2
        errors.to_neighbours_km[batch.events] = np.sqrt(sum(from_neighbours) / rules.bootstrap)
    return errors


def _resample(
    item: tuple[DoubleDifferenceSystem, list[tuple[int, int, int]]],
) -> tuple[Floats, Floats]:
    end, seeds = item
    return bootstrap.sum_of_squares(replace(end), seeds)  # a copy, whose matrices are freed
