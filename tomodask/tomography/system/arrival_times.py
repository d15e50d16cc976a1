"""Arrival times as data: each pick's weight, and its row of the Jacobian.

A partition is a block of whole events, so each event's hypocentre can be projected out of its own
equations (the parameter separation of Pavlis and Booker, 1980).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from tomodask.arrays import Flags, Floats, Integers
from tomodask.catalog.differential import DifferentialTimeTable
from tomodask.catalog.kinds import EARTHQUAKE, kinds_of
from tomodask.catalog.tables import Catalog
from tomodask.cluster.cluster import Cluster
from tomodask.cluster.worker_cache import cached
from tomodask.earth.phases import WAVES
from tomodask.location.uncertainty import hypocentre_basis, hypocentre_derivatives
from tomodask.observations import robust
from tomodask.observations.path_errors import with_shared_noise
from tomodask.observations.picks import (
    ORIGIN_TIME,
    POSITION,
    SelectedPicks,
)
from tomodask.observations.s_minus_p import s_minus_p_operator
from tomodask.observations.weights import residual_factor
from tomodask.rays.tracing import RayTracer
from tomodask.settings import Settings
from tomodask.solver.row_block import RowBlock
from tomodask.tomography import bundles
from tomodask.tomography.run_store import EventBlock, RunStore
from tomodask.tomography.system.data import (
    DataTerm,
    ExpectedSize,
    InputData,
    Linearisation,
    ModelChange,
    total_time_change_s,
)
from tomodask.tomography.system.hypocentres import LinkedHypocentres, hypocentre_freedom_km
from tomodask.tomography.system.parameters import ParameterLayout, PickedRays
from tomodask.tomography.system.sparse_rows import SparseRows

_CLIENT_BYTES_PER_PICK, _DISK_BYTES_PER_PICK = 900, 400


class PickRows(NamedTuple):
    """What a block's equations hold for each pick, beside the Jacobian.

    It is stored as one array with these columns in order, since each array costs a file.
    """

    weighted_data: Floats
    basis: Floats  # four columns, which project the hypocentre out
    residual_weight: Floats  # times that of its bundle
    inverse_sigma: Floats
    event: Integers
    row_lengths: Integers  # a column for each grid: the entries in the pick's row

    @classmethod
    def unpacked(cls, array: Floats) -> "PickRows":
        data, basis, residual_weight, inverse_sigma, event, lengths = np.split(
            array, [1, 5, 6, 7, 8], 1
        )
        return cls(
            data.flatten(),
            basis.copy(),
            residual_weight.flatten(),
            inverse_sigma.flatten(),
            event.ravel().astype(np.int64),
            lengths.astype(np.int64),
        )


@dataclass(frozen=True, eq=False)
class ArrivalLinearisation(Linearisation):
    """The equations of a block of events, with a row for each pick. Its Jacobian is weighted."""

    basis: Floats
    residual_weight: Floats
    event_rows: Integers  # (events, 2): the first row of each, and the one after its last
    is_withheld: Flags  # by event

    def for_solver(self) -> RowBlock:
        fitted, withheld = self.event_rows[~self.is_withheld], self.event_rows[self.is_withheld]
        return RowBlock(
            *self.jacobian, self.weighted_data, self.basis, fitted, withheld, self.residual_weight
        )


def random_signs(clock_group: Integers, block: EventBlock, seed: int) -> Floats:
    """A sign for the error of each of a block's picks. The two of an S-P time share one."""
    signs = np.random.default_rng([seed, block.index]).choice([-1.0, 1.0], len(clock_group))
    return signs[clock_group]


class ArrivalTimes(DataTerm[EventBlock]):
    """The P and S picks of the located events."""

    entries_key = "entries"

    @classmethod
    def expected_size(
        cls, store: RunStore, settings: Settings, differential: DifferentialTimeTable | None
    ) -> ExpectedSize:
        picks = store.pick_count()
        return ExpectedSize(
            picks, picks, _CLIENT_BYTES_PER_PICK * picks, 0, _DISK_BYTES_PER_PICK * picks
        )

    def partitions(self) -> list[EventBlock]:
        return self.store.blocks()

    def predict(self, iteration: int, tracer: RayTracer, partition: EventBlock) -> Floats:
        """The travel times of the used picks, each as the branch that it was timed as."""
        selected = self.store.selected(partition)
        picks, used = selected.observations, selected.used
        if not used.any():
            return np.zeros(0)
        sources_km = self.store.hypocentres(iteration, partition.events)[
            picks.event[used], POSITION
        ]
        sought = self.store.located(iteration, partition).sought_branch
        branches = None if sought is None else sought[used]
        return tracer.trace(sources_km, picks.receiver_km[used], picks.wave[used], branches).times_s

    def linearise(self, cluster: Cluster, iteration: int) -> list[list[int]]:
        return cluster.map(partial(self.linearise_block, iteration), self.partitions())

    def linearise_block(self, iteration: int, partition: EventBlock) -> list[int]:
        """Store the equations of a block of events, and return the entries on each grid.

        A pick's equation is w G x = w d. Its weight w is one over its standard deviation, times the
        weight for its residual (IRLS, or a taper) and that for its bundle of like paths. Its datum
        d is that residual, plus what the model's present departure from the start adds to its time.
        """
        store, settings, before = self.store, self.settings.inversion, iteration - 1
        selected = store.selected(partition)
        observations, used = selected.observations, selected.used
        located, paths = store.rays(before, partition)
        rays = PickedRays(observations, paths, used)
        grids = cached(RunStore.nodes, store, iteration)
        solved = [block for block in self.blocks if block.size(grids[0])]
        derivatives = {block.name: block.derivatives(rays, before) for block in solved}

        residual_s = np.where(used, located.residual_s, 0.0)
        data_s = sum((each.delay_s for each in derivatives.values()), start=residual_s)
        by_hypocentre = hypocentre_derivatives(observations, located)
        to_s_minus_p, inverse_sigma = self._differencing(selected, before)
        if to_s_minus_p is not None:
            residual_s, data_s = to_s_minus_p @ residual_s, to_s_minus_p @ data_s
            by_hypocentre = to_s_minus_p @ by_hypocentre

        residual_weight = used * residual_factor(
            residual_s, inverse_sigma * used, settings.residual_taper_s, observations.receiver
        )
        residual_weight *= bundles.read_weights(store, iteration, partition.picks)
        weight = inverse_sigma * residual_weight
        by_hypocentre = by_hypocentre * weight[:, None]
        basis = hypocentre_basis(observations, by_hypocentre, hypocentre_freedom_km(store))
        row_lengths: list[Integers] = []

        def arrays() -> Iterator[tuple[str, np.ndarray]]:  # one grid in memory at a time
            for grid, nodes in enumerate(grids):
                layout = ParameterLayout.of(self.blocks, nodes)
                ray_weight = weight if to_s_minus_p is None else 1.0 * used
                jacobian = layout.join_jacobians(
                    {name: each.jacobian(nodes, ray_weight) for name, each in derivatives.items()}
                )
                if to_s_minus_p is not None:
                    weighting = csr_array(diags_array(weight) @ to_s_minus_p)
                    jacobian = jacobian.left_multiplied(weighting, layout.size)
                row_lengths.append(np.diff(jacobian.first_entry))
                yield f"columns_{grid}", jacobian.columns
                yield f"values_{grid}", jacobian.values
            if store.has_differential_times():
                yield "derivatives", by_hypocentre
            event = partition.events.start + observations.event
            lengths = np.transpose(row_lengths)
            rows = PickRows(weight * data_s, basis, residual_weight, inverse_sigma, event, lengths)
            yield "rows", np.column_stack(rows)

        store.equations(iteration, partition.name).write(arrays(), compress=False)
        return np.sum(row_lengths, axis=1).tolist()

    def _differencing(
        self, selected: SelectedPicks, iteration: int
    ) -> tuple[csr_array | None, Floats]:
        """The matrix that makes S-P times of picks, if any, and one over each equation's noise."""
        observations = selected.observations
        inverse_sigma = robust.inverse_sigma(observations, self.store.noise_s(iteration))
        solves_vpvs = self.settings.inversion.unknowns == "vp-vpvs"
        return s_minus_p_operator(observations, selected.used, inverse_sigma, solves_vpvs)

    def rows(self, iteration: int, partition: EventBlock) -> PickRows:
        """A block's stored data and weights, without its Jacobian."""
        return PickRows.unpacked(self.store.equations(iteration, partition.name).read("rows"))

    def read(
        self,
        iteration: int,
        partition: EventBlock,
        grid: int,
        layout: ParameterLayout,
        withheld: Flags | None,
    ) -> ArrivalLinearisation:
        group, rows = (
            self.store.equations(iteration, partition.name),
            self.rows(iteration, partition),
        )
        first_entry = np.append(0, np.cumsum(rows.row_lengths[:, grid]))
        jacobian = SparseRows(
            first_entry, group.read(f"columns_{grid}"), group.read(f"values_{grid}")
        )
        bounds = np.append(np.flatnonzero(np.diff(rows.event, prepend=-1)), len(rows.event))
        is_withheld = (
            np.zeros(len(bounds) - 1, bool) if withheld is None else withheld[partition.events]
        )
        basis = rows.basis
        if LinkedHypocentres.name in layout.columns:
            # Those hypocentres are solved for, and so are not projected out.
            hypocentres = LinkedHypocentres(self.store, self.settings, iteration)
            is_solved = np.isin(rows.event, hypocentres.events())
            is_solved &= ~is_withheld[rows.event - partition.events.start]
            by_hypocentre = group.read("derivatives") * is_solved[:, None]
            jacobian = hypocentres.added_to(jacobian, layout, rows.event, by_hypocentre)
            basis = basis * ~is_solved[:, None]
        return ArrivalLinearisation(
            rows.residual_weight * rows.inverse_sigma,
            rows.weighted_data,
            jacobian,
            basis,
            rows.residual_weight,
            np.column_stack([bounds[:-1], bounds[1:]]),
            is_withheld,
        )

    def delays_s(
        self, iteration: int, partition: EventBlock, changes: Iterable[ModelChange]
    ) -> Iterator[Floats]:
        """What each change of the model adds to the picks' times, along an iteration's rays."""
        selected, (_, paths) = self.store.selected(partition), self.store.rays(iteration, partition)
        rays = PickedRays(selected.observations, paths, selected.traced)
        return (total_time_change_s(self.blocks, rays, change) for change in changes)

    def simulate(
        self, iteration: int, partition: EventBlock, changes: Iterable[ModelChange]
    ) -> Iterator[Floats]:
        to_s_minus_p, _ = self._differencing(self.store.selected(partition), iteration)
        for delay_s in self.delays_s(iteration, partition, changes):
            yield delay_s if to_s_minus_p is None else to_s_minus_p @ delay_s

    def resample(
        self, partition: EventBlock, equations: Linearisation, residuals: Floats, seed: int
    ) -> Floats:
        assert isinstance(equations, ArrivalLinearisation)
        store, last = self.store, self.store.last_iteration()
        observations = store.observations(partition)
        noise = random_signs(observations.clock_group, partition, seed) * residuals
        if (errors := bundles.path_errors_in(store, last)) is None:
            return noise
        weight = equations.residual_weight
        sigma = weight * np.sqrt(np.sum(residuals**2) / (np.sum(weight**2) + 1e-12))
        paths = bundles.paths_of(observations, store.hypocentres(last, partition.events))
        return with_shared_noise(noise, sigma, paths, errors, seed)

    def synthetic_noise_s(
        self, cluster: Cluster, random: np.random.Generator, of_picks_s: Floats | None = None
    ) -> Floats:
        """The final residuals dealt out anew, or Gaussian noise if assess.noise_s gives its size.

        Each pick's noise goes with its stated quality. Like paths share it as in the run.
        """
        observations, selected = self.store.observations(), self.store.selected()
        used = selected.used
        wave, quality = observations.wave[used], observations.weight[used]
        last = self.store.last_iteration()
        if self.settings.assess.noise_s == "auto":
            noise_s = self._shuffled_residuals_s(selected, random)
            sigma_s = robust.noise_from([np.abs(noise_s[wave == index]) for index in range(2)])
        else:
            sigma_s = np.array(self.settings.assess.noise_s)
            noise_s = random.normal(0, sigma_s[wave])
        if (errors := bundles.path_errors_in(self.store, last)) is not None:
            paths = bundles.paths_of(observations, self.store.hypocentres(last)).of(used)
            seed = int(random.integers(2**63))
            noise_s = with_shared_noise(noise_s, sigma_s[wave], paths, errors, seed)
        return noise_s / quality

    def _shuffled_residuals_s(self, selected: SelectedPicks, random: np.random.Generator) -> Floats:
        """The used picks' final residuals, as a typical pick's errors, with random signs."""
        observations, used = self.store.observations(), selected.used
        wave, quality = observations.wave[used], observations.weight[used]
        # Locating has absorbed some of each event's noise, and so has a bad clock.
        picks = observations.sum_by_event(used * 1.0)
        inflation = robust.noise_inflation(observations, picks)[observations.event[used]]
        inflation /= np.sqrt(1 - selected.observations.clock_share[used])
        noise_s = self.store.residuals_s(self.store.last_iteration())[used] * quality * inflation
        for index in range(len(WAVES)):
            noise_s[wave == index] = random.permutation(noise_s[wave == index])
        return noise_s * random.choice([-1, 1], len(noise_s))

    def summary(self) -> dict[str, Any]:
        errors = bundles.latest_path_errors(self.store)
        return {"path_errors": errors and errors._asdict()}

    def as_input(self, given: InputData, data_s: Floats | None = None) -> InputData:
        """The used picks with these travel times. Of the events, only shots keep their places."""
        if data_s is None:
            return given
        store, catalog = self.store, given.catalog
        arranged, used, last = store.arranged(), store.selected().used, store.last_iteration()
        picks, event = arranged.observations, arranged.observations.event[used]
        times_s = data_s + store.hypocentres(last)[event, ORIGIN_TIME]
        times_s += store.start_corrections_s()[picks.wave[used], picks.station[used]]
        times = arranged.reference_times[event] + np.round(1e6 * times_s).astype("timedelta64[us]")
        events = catalog.events.iloc[arranged.event_rows[np.unique(event)]].copy()
        is_placed = kinds_of(events, self.settings.location) != EARTHQUAKE
        events.loc[~is_placed, ["latitude", "longitude", "depth_km"]] = np.nan
        synthetic = catalog.picks.iloc[arranged.pick_rows[used]].assign(time=times)
        return given._replace(catalog=Catalog(events, synthetic, catalog.stations))
