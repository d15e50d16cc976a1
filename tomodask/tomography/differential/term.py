"""Differential times as data: their weights, and their rows of the Jacobian.

The equation of a differential time is the difference of its two rays' rows. The rays' rows are
stored and the differences never formed, so a ray costs the same however many equations use it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tomodask.arrays import Flags, Floats, Integers
from tomodask.catalog.differential import DifferentialTimeTable
from tomodask.cluster.cluster import Cluster
from tomodask.cluster.worker_cache import cached
from tomodask.double_difference.event_pairs import CORRELATION
from tomodask.double_difference.inversion import hypocentre_preconditioners
from tomodask.double_difference.linking import first_of_its_place
from tomodask.double_difference.weights import weigh
from tomodask.observations.picks import ORIGIN_TIME, POSITION, Observations
from tomodask.rays.tracing import RayTracer, TracedRays
from tomodask.settings import Settings
from tomodask.solver.difference_block import DifferenceBlock
from tomodask.tomography.differential.noise import (
    made_of_picks,
    pick_of_each_ray,
    resampled_pick_residuals_s,
    resampled_residuals,
)
from tomodask.tomography.differential.stored import StationGroup, read_pairs, station_groups
from tomodask.tomography.run_store import RunStore
from tomodask.tomography.system.data import (
    DataTerm,
    ExpectedSize,
    InputData,
    Linearisation,
    ModelChange,
    total_time_change_s,
)
from tomodask.tomography.system.hypocentres import (
    PAIR_WEIGHTS,
    LinkedHypocentres,
    hypocentre_damping,
)
from tomodask.tomography.system.parameters import ModelBlock, ParameterLayout, PickedRays
from tomodask.tomography.system.sparse_rows import SparseRows

ENTRIES_PER_TIME = 4  # what a time costs in a step of LSQR, beside one entry of a ray
_ITERATIONS_WITHOUT_CUTOFF = 2  # in which large residuals still come from wrong hypocentres
_CLIENT_BYTES_PER_TIME, _SOLVER_BYTES_PER_TIME, _DISK_BYTES_PER_TIME = 150, 32, 60
# Of an event's nearest neighbours, the share that has not chosen it too; and of its picks, the
# share that a neighbour has as well.
_NEW_NEIGHBOURS, _SHARED_PICKS = 0.7, 0.7


def builds_times_from_picks(settings: Settings, differential: DifferentialTimeTable | None) -> bool:
    """Whether times are built from the picks. A dt.ct stands in for them."""
    has_catalog_times = differential is not None and differential.has_catalog_times
    return settings.inversion.catalog_pairs and not has_catalog_times


class _LinearisedRays(NamedTuple):
    """What the weights need from the rays of a partition."""

    arrival_s: Floats
    delay_s: Floats
    gradient_s_km: Floats
    entries: list[int]  # on each grid


@dataclass(frozen=True, eq=False)
class PairLinearisation(Linearisation):
    """The equations of a group of stations. The Jacobian has an unweighted row for each ray."""

    first: Integers  # by time: its two rays
    second: Integers
    model_columns: int  # how many columns come before the hypocentres'

    def for_solver(self) -> DifferenceBlock:
        return DifferenceBlock(
            *self.jacobian,
            self.weighted_data,
            first=self.first,
            second=self.second,
            weight=self.weight,
            shared_columns=self.model_columns,
        )


class DifferentialTimes(DataTerm[StationGroup]):
    """The differences between two events' times at one station, from picks or from correlation."""

    entries_key = "pair_entries"
    # These data hold a cluster's shape far more firmly than the picks hold its place, and LSQR
    # finds the place last.
    tolerance_factor = 0.1
    needs_double_precision = True
    extra_iterations = 2  # their weights settle later

    @classmethod
    def expected_size(
        cls, store: RunStore, settings: Settings, differential: DifferentialTimeTable | None
    ) -> ExpectedSize:
        times, rays = (
            (len(differential.times), differential.ray_count()) if differential else (0, 0)
        )
        if builds_times_from_picks(settings, differential):
            rules, events, picks = settings.relocation, store.event_count(), store.pick_count()
            pairs = events * min(_NEW_NEIGHBOURS * rules.max_neighbours, (events - 1) / 2)
            times += round(pairs * min(_SHARED_PICKS * picks / events, rules.max_links))
            rays = max(rays, picks)
        per_time = _CLIENT_BYTES_PER_TIME, _SOLVER_BYTES_PER_TIME, _DISK_BYTES_PER_TIME
        return ExpectedSize(times, rays, *(times * size for size in per_time))

    def partitions(self) -> list[StationGroup]:
        return station_groups(self.store) if self.store.has_differential_times() else []

    def own_blocks(self, iteration: int) -> list[LinkedHypocentres]:
        return [LinkedHypocentres(self.store, self.settings, iteration)]

    def _path_blocks(self) -> list[ModelBlock]:
        """The unknowns that differ between two events' rays. Station corrections cancel."""
        return list(filter(None, (block.in_differential_times() for block in self.blocks)))

    def _arrivals_s(self, picks: Observations, iteration: int) -> Floats:
        """The predicted picks' times as the stations' clocks would read them."""
        corrected = picks
        for block in self._path_blocks():
            corrected = block.corrected(corrected, iteration)
        return picks.time_s + (picks.time_s - corrected.time_s)

    def _trace(
        self, iteration: int, tracer: RayTracer, partition: StationGroup
    ) -> tuple[TracedRays, Observations]:
        """A partition's rays, and the picks that they predict. A time needs no real pick."""
        event, station, wave = (
            self.store.pairs.read(name, partition.rays) for name in ("event", "station", "phase")
        )
        sources = self.store.hypocentres(iteration)[event]
        receiver_km = self.store.pairs.read("stations_km")[station]
        rays = tracer.trace(sources[:, POSITION], receiver_km, wave)
        arrival_s = rays.times_s + sources[:, ORIGIN_TIME]
        first_pick = np.arange(len(event) + 1)  # each ray stands as an event of its own
        weight = np.ones(len(event))
        picks = Observations(first_pick, station, receiver_km, wave, arrival_s, weight)
        if self.store.clock_periods():
            picks = replace(picks, posix_time_s=self.store.prepared.read("posix_time_s")[event])
        return rays, picks

    def _picked_rays(self, iteration: int, partition: StationGroup) -> tuple[PickedRays, Floats]:
        """The rays in an iteration's model, and their times' gradients by the source's place."""
        tracer = cached(RunStore.tracer, self.store, iteration)
        rays, picks = self._trace(iteration, tracer, partition)
        return PickedRays(picks, rays.paths(), picks.weight > 0), rays.gradients_s_km

    def predict(self, iteration: int, tracer: RayTracer, partition: StationGroup) -> Floats:
        """The first ray's arrival less the second's, each from its event's reference time."""
        pairs = read_pairs(self.store, partition)
        _, picks = self._trace(iteration, tracer, partition)
        return picks.time_s[pairs.first] - picks.time_s[pairs.second]

    def residuals_s(self, cluster: Cluster, iteration: int) -> Floats:
        """Each time's residual in the model and at the hypocentres that an iteration left."""
        predicted_s = cluster.map(partial(self._predict_in, iteration), station_groups(self.store))
        return self.store.pairs.read("time_s") - np.concatenate(predicted_s)

    def _predict_in(self, iteration: int, partition: StationGroup) -> Floats:
        pairs, tracer = (
            read_pairs(self.store, partition),
            cached(RunStore.tracer, self.store, iteration),
        )
        arrival_s = self._arrivals_s(self._trace(iteration, tracer, partition)[1], iteration)
        return arrival_s[pairs.first] - arrival_s[pairs.second]

    def linearise(self, cluster: Cluster, iteration: int) -> list[list[int]]:
        """Workers store the rays' rows. The weights depend on all residuals, and are set here."""
        store, pairs = self.store, read_pairs(self.store)
        parts = cluster.map(partial(self._linearise_rays, iteration), self.partitions())
        residual_s = pairs.residual_s(np.concatenate([part.arrival_s for part in parts]))
        delay_s = np.concatenate([part.delay_s for part in parts])
        data_s = residual_s + delay_s[pairs.first] - delay_s[pairs.second]

        rules = self.settings.relocation.schedule[-1]
        if iteration <= _ITERATIONS_WITHOUT_CUTOFF:
            rules = rules.model_copy(update={"cutoff_sigmas": None})
        apart_km = pairs.separation_km(store.hypocentres(iteration - 1))
        _, weight = weigh(pairs, residual_s, apart_km, rules)

        observations = store.observations()
        gradient_s_km = np.concatenate([part.gradient_s_km for part in parts])
        by_hypocentre = np.column_stack([gradient_s_km, np.ones(len(gradient_s_km))])
        by_hypocentre *= ~observations.held[pairs.event]
        of_picks = [store.equations(iteration, b.name).read("derivatives") for b in store.blocks()]
        damping = hypocentre_damping(store)
        preconditioners = hypocentre_preconditioners(
            np.concatenate([observations.event, pairs.event]),
            np.concatenate([*of_picks, by_hypocentre]),
            np.concatenate([np.ones(len(observations.event)), pairs.by_ray(weight**2)]),
            np.tile(damping, (observations.event_count, 1)),
        )
        store.equations(iteration, PAIR_WEIGHTS).write(
            {
                "weight": weight,
                "data": weight * data_s,
                "derivatives": by_hypocentre,
                "whitening": preconditioners,
                "damping": damping,
            }
        )
        return [part.entries for part in parts]

    def _linearise_rays(self, iteration: int, partition: StationGroup) -> _LinearisedRays:
        rays, gradient_s_km = self._picked_rays(iteration - 1, partition)
        derivatives = {b.name: b.derivatives(rays, iteration - 1) for b in self._path_blocks()}
        pair_entries = ENTRIES_PER_TIME * (partition.times.stop - partition.times.start)
        entries = []

        def arrays() -> Iterator[tuple[str, Floats | Integers]]:  # one grid in memory at a time
            for grid, nodes in enumerate(cached(RunStore.nodes, self.store, iteration)):
                jacobian = ParameterLayout.of(self.blocks, nodes).join_jacobians(
                    {n: each.jacobian(nodes, 1.0 * rays.wanted) for n, each in derivatives.items()}
                )
                entries.append(len(jacobian.values) + pair_entries)
                yield from ((f"{name}_{grid}", part) for name, part in jacobian._asdict().items())

        self.store.equations(iteration, partition.name).write(arrays(), compress=False)
        delay_s = np.sum([each.delay_s for each in derivatives.values()], axis=0)
        arrival_s = self._arrivals_s(rays.observations, iteration - 1)
        return _LinearisedRays(arrival_s, delay_s, gradient_s_km, entries)

    def read(
        self,
        iteration: int,
        partition: StationGroup,
        grid: int,
        layout: ParameterLayout,
        withheld: Flags | None,
    ) -> PairLinearisation:
        own, weights = (self.store.equations(iteration, n) for n in (partition.name, PAIR_WEIGHTS))
        pairs = read_pairs(self.store, partition)
        hypocentres = LinkedHypocentres(self.store, self.settings, iteration)
        jacobian = SparseRows(*(own.read(f"{name}_{grid}") for name in SparseRows._fields))
        by_hypocentre = weights.read("derivatives", partition.rays)
        is_fitted = True if withheld is None else ~withheld[np.array(pairs.events)].any(axis=0)
        return PairLinearisation(
            weights.read("weight", partition.times) * is_fitted,
            weights.read("data", partition.times) * is_fitted,
            hypocentres.added_to(jacobian, layout, pairs.event, by_hypocentre),
            pairs.first,
            pairs.second,
            layout.columns[hypocentres.name].start,
        )

    def simulate(
        self, iteration: int, partition: StationGroup, changes: Iterable[ModelChange]
    ) -> Iterator[Floats]:
        pairs = read_pairs(self.store, partition)
        rays, _ = self._picked_rays(iteration, partition)
        for change in changes:
            delay_s = total_time_change_s(self._path_blocks(), rays, change)
            yield delay_s[pairs.first] - delay_s[pairs.second]

    def resample(
        self, partition: StationGroup, equations: Linearisation, residuals: Floats, seed: int
    ) -> Floats:
        store, pairs = self.store, read_pairs(self.store, partition)
        random = np.random.default_rng([seed, partition.rays.start, partition.rays.stop])
        noise = resampled_residuals(pairs, equations.weight, residuals, random)
        pick = cached(pick_of_each_ray, store)[partition.rays]
        if not (is_of_picks := made_of_picks(pairs, pick)).any():
            return noise
        of_ray_s = resampled_pick_residuals_s(store, seed)[pick]
        of_picks = equations.weight * (of_ray_s[pairs.first] - of_ray_s[pairs.second])
        return np.where(is_of_picks, of_picks, noise)

    def kept(self, residual_s: Floats) -> Flags:
        """Which times, with these residuals, the finished run's rules do not reject."""
        pairs, rules = read_pairs(self.store), self.settings.relocation.schedule[-1]
        apart_km = pairs.separation_km(self.store.hypocentres(self.store.last_iteration()))
        return weigh(pairs, residual_s, apart_km, rules)[1] > 0

    def synthetic_noise_s(
        self, cluster: Cluster, random: np.random.Generator, of_picks_s: Floats | None = None
    ) -> Floats:
        store, pairs = self.store, read_pairs(self.store)
        residual_s = self.residuals_s(cluster, store.last_iteration())
        # A rejected time keeps its residual to itself, and so can be rejected again.
        noise_s = resampled_residuals(pairs, 1.0 * self.kept(residual_s), residual_s, random)
        if of_picks_s is None:
            return noise_s
        pick, place_among_used = pick_of_each_ray(store), np.cumsum(store.selected().used) - 1
        of_ray_s = of_picks_s[place_among_used[pick]]
        from_picks_s = of_ray_s[pairs.first] - of_ray_s[pairs.second]
        return np.where(made_of_picks(pairs, pick), from_picks_s, noise_s)

    def as_input(self, given: InputData, data_s: Floats | None = None) -> InputData:
        """The times that came from files. Those that were built from picks will be built again."""
        store, pairs = self.store, read_pairs(self.store)
        time_s = pairs.time_s if data_s is None else data_s
        is_correlation = pairs.kind == CORRELATION
        is_from_file = is_correlation | (store.record("link")["times"]["from_picks"] == 0)
        if not is_from_file.any():
            return given
        # A table's times count from the catalog's origins, and the store's from reference times.
        events, stations = store.located_events(), store.table("stations")
        origins = events["time"].to_numpy() - store.prepared.read("reference_times")
        origin_s, (first, second) = origins / np.timedelta64(1, "s"), pairs.events
        codes = (stations["network"] + "." + stations["station"]).str.removeprefix(".")
        # The rays of a site that changed its network are one, and only the bare code fits them all.
        networks = stations["network"].groupby(first_of_its_place(stations)).transform("nunique")
        codes = codes.where(networks == 1, stations["station"])
        code_of_row, distinct_codes = pd.factorize(codes)
        station = code_of_row[pairs.station[pairs.first]]
        times = pd.DataFrame(
            {
                "first": pd.Categorical.from_codes(first, events["event_id"]),
                "second": pd.Categorical.from_codes(second, events["event_id"]),
                "station": pd.Categorical.from_codes(station, distinct_codes),
                "is_s": pairs.wave[pairs.first] > 0,
                "time_s": time_s - origin_s[first] + origin_s[second],
                "weight": pairs.weight,
                "is_correlation": is_correlation,
            }
        )
        return given._replace(differential=DifferentialTimeTable(times[is_from_file], []))

    def summary(self) -> dict[str, Any]:
        linked, fitted = self.store.record("link"), self.store.record("fit-pairs")
        return {"times": linked["times"], **fitted["fit"], "warnings": linked["warnings"]}
