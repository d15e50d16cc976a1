"""What an inversion keeps in store.zarr. docs/runs.md describes the layout."""

import itertools
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import cast

import numpy as np
import pandas as pd

from tomodask.arrays import Floats, Integers
from tomodask.catalog.selection import USED, Statuses
from tomodask.catalog.tables import Catalog
from tomodask.earth.coordinates import Frame
from tomodask.earth.model1d import Model1D
from tomodask.earth.model3d import Model3D, RegularGrid
from tomodask.earth.moho import Moho
from tomodask.earth.surface import Surface
from tomodask.errors import InputError
from tomodask.location.refinement import LocatedEvents
from tomodask.observations.arrangement import ArrangedPicks
from tomodask.observations.picks import USUAL_LATE_SHARES, Observations, SelectedPicks
from tomodask.rays.tracing import RayPaths, RayTracer
from tomodask.storage.checkpoints import Checkpoints
from tomodask.storage.files import children_of
from tomodask.storage.store import Store
from tomodask.tomography.grids.lattice import Lattice
from tomodask.tomography.grids.nodes import NodeGrid
from tomodask.tomography.records import FitRecord, LocationRecord, SolveRecord, StartRecord
from tomodask.tomography.stations.periods import ClockPeriod, StationsRecord
from tomodask.tomography.stored_models import (
    SLOWNESS,
    STATION_CORRECTIONS,
    MohoPoints,
    ReferenceKnots,
    grid_in,
    read_surface,
    read_values,
    write_surface,
    write_values,
)
from tomodask.version import RUN_FORMAT_VERSION

FORMAT_VERSION = RUN_FORMAT_VERSION
_KIND = "tomodask run"
_TABLES = ("events", "picks", "stations")
REFERENCE, MOHO = "reference", "moho"  # the blocks of the 1-D model, and of the Moho's depth
HYPOCENTRES = "hypocentres"  # the block that differential times bring
CLOCKS = "clocks"  # the block that faulty clocks bring
CHECK_STATIONS, CORRECT_CLOCKS = "check-stations", "correct-clocks"  # the stages that find it
READMITTED, STATION_RESIDUALS = "readmitted", "station-residuals"  # groups; the second is scratch


@dataclass(frozen=True)
class EventBlock:
    """A fixed set of whole events, as ranges among the events and picks that are located."""

    index: int
    events: slice
    picks: slice

    @property
    def name(self) -> str:
        return f"{self.index:05d}"


@dataclass(frozen=True)
class RunStore(Checkpoints):
    """The input, models, rays and equations of one inversion, under the key of that run.

    Events, picks and stations are counted among those that are located, unless a method speaks of
    the catalog. Iteration 0 is the starting model.
    """

    @classmethod
    def at(cls, path: Path, key: str) -> "RunStore":
        """Open the store, making it if need be. Other keys' groups stay until they are dropped."""
        root = Store(path)
        if root.exists() and root.attributes().get("kind") == _KIND:
            _check_version(root)
            if root.attributes()["format_version"] < FORMAT_VERSION:  # it reads the earlier ones
                root.mark(root.attributes() | {"format_version": FORMAT_VERSION})
        elif path.is_file() or any(not child.name.startswith(".") for child in children_of(path)):
            raise InputError("this is not a store of a tomodask run; choose another --out", path)
        else:
            root.mark({"kind": _KIND, "format_version": FORMAT_VERSION})
        return cls.create(root / "runs", key)

    @classmethod
    def open(cls, folder: Path) -> "RunStore":
        """The store behind a finished run's results."""
        try:
            key = json.loads((folder / "summary.json").read_bytes())["key"]
        except (OSError, ValueError, KeyError):
            raise InputError(
                "this is not a finished run: it has no summary.json from `tomodask invert`", folder
            ) from None
        store = cls(Store(folder / "store.zarr" / "runs"), key)
        if not (store.root.exists() and store.is_done("locate")):
            if not (folder / "model.nc").is_file():
                raise InputError(
                    "this is not a run of `tomodask invert`: it has no model.nc", folder
                )
            raise InputError("its store.zarr is missing; run `tomodask invert` again", folder)
        _check_version(store.root)
        return store

    @property
    def root(self) -> Store:
        """store.zarr itself."""
        return Store(self.parent.path.parent)

    def discard(self) -> None:
        """Remove this run, and the store too if that leaves it empty."""
        super().discard()
        self.root.remove_if_empty()

    # What the stages have found

    def start_record(self) -> StartRecord:
        return cast(StartRecord, self.record("start-model"))

    def location_record(self) -> LocationRecord:
        return cast(LocationRecord, self.record("locate"))

    def fit_record(self, iteration: int) -> FitRecord:
        is_corrected = iteration == 1 and self.is_done(CORRECT_CLOCKS)
        stage = CORRECT_CLOCKS if is_corrected else fit_stage(iteration)
        return cast(FitRecord, self.record(stage))

    def stations_record(self) -> StationsRecord:
        """The stations' faults. There are none until they have been sought."""
        if not self.is_done(CHECK_STATIONS):
            return {"clocks": [], "sites": [], "misplaced": []}
        return cast(StationsRecord, self.record(CHECK_STATIONS))

    def clock_periods(self) -> list[ClockPeriod]:
        """The periods of faulty clocks, with the first estimates of their errors."""
        rows = self.stations_record()["clocks"]
        return [ClockPeriod(int(station), *numbers) for station, *numbers in rows]

    def solve_record(self, iteration: int) -> SolveRecord:
        return cast(SolveRecord, self.record(f"solve-{iteration}"))

    def spacing_km(self) -> float:
        """The distance between the lines of nodes."""
        return self.location_record()["spacing_km"]

    def block_names(self) -> list[str]:
        """The kinds of unknown in the model. There are none until the events are located."""
        if not self.is_done("locate"):
            return []
        return self.location_record().get("blocks", [SLOWNESS, STATION_CORRECTIONS])

    def holds(self, path: str) -> bool:
        """Whether a file belongs to this run."""
        return path.startswith(str(self.group.path))

    def undo_writer_of(self, path: str) -> str:
        """Mark the stage that wrote a path as not done, and all after it. Return its name."""
        group, *rest = PurePath(path.removeprefix(str(self.group.path))).parts[1:]
        writer = "prepare"
        if group == "iterations" and (number := int(rest[0])) > 0:
            job = {"nodes": "assemble", "sensitivity": "assemble", "model": "solve"}
            job["linked"] = "solve"
            writer = f"{job.get(rest[1], 'relocate')}-{number}"
        elif group in ("iterations", "selection", "links", "links-start"):
            writer = "locate"
        elif group in (READMITTED, STATION_RESIDUALS):
            writer = fit_stage(1)  # since the correction of the clocks replaces its residuals
        order = ["prepare", "start-model", "check-room", "locate", "link"]
        for number in range(1, self.last_iteration() + 2):
            order += [f"{job}-{number}" for job in ("assemble", "solve", "relocate")]
            order += [CHECK_STATIONS, CORRECT_CLOCKS] if number == 1 else []
        for stage in reversed([*order[order.index(writer) :], "fit-pairs"]):
            (self.group / "stages" / stage).remove()
        return writer

    def noise_s(self, iteration: int) -> Floats:
        """The standard deviation of a typical P and S pick, as known after an iteration.

        It stays as the first left it. Later ones fit part of the noise, so that following them
        would weight the picks ever more, and the iterations would not converge.
        """
        return np.array(self.fit_record(min(iteration, 1))["noise_s"])

    def gain(self, iteration: int) -> float:
        """The share of the weighted mean absolute residual that an iteration removed."""
        before, after = (self.fit_record(i)["mean_abs_s"] for i in (iteration - 1, iteration))
        return 1 - after / max(before, 1e-9)

    def last_iteration(self) -> int:
        """The number of the last complete iteration."""
        return next(n for n in itertools.count() if not self.is_done(fit_stage(n + 1)))

    # Input

    def write_catalog(self, catalog: Catalog) -> None:
        (self.group / "catalog").ensure()
        for name in _TABLES:
            (self.group / "catalog" / name).write_table(getattr(catalog, name))

    def catalog(self) -> Catalog:
        return Catalog(*map(self.table, _TABLES))

    def table(self, name: str) -> pd.DataFrame:
        """The catalog's "events", "picks" or "stations", whole."""
        return (self.group / "catalog" / name).read_table()

    def located_events(self) -> pd.DataFrame:
        """The catalog's rows of the events that are located."""
        return self.table("events").iloc[self.prepared.read("event_rows")]

    def stations(self) -> pd.DataFrame:
        """The catalog's rows of the stations that have picks to locate."""
        return self.table("stations").iloc[self.prepared.read("station_rows")]

    def write_statuses(self, name: str, statuses: Statuses) -> None:
        (self.group / "statuses").ensure()
        (self.group / "statuses" / name).write_labelled(vars(statuses))

    def statuses(self, name: str) -> Statuses:
        """Why events and picks are left out: once they are "read", or once they are "located"."""
        statuses = Statuses(**(self.group / "statuses" / name).read_labelled())
        if name == "located" and len(picks := self._readmitted()[0]):
            statuses.picks[self.prepared.read("pick_rows")[picks]] = USED
        return statuses

    def write_readmitted(self, picks: Integers, weight: Floats) -> None:
        """Store the picks that are used after all, once their clocks are corrected."""
        (self.group / READMITTED).write({"picks": np.column_stack([picks, weight])})

    def _readmitted(self) -> tuple[Integers, Floats]:
        if not self.clock_periods():
            return np.zeros(0, np.int64), np.zeros(0)
        picks, weight = (self.group / READMITTED).read("picks").T
        return picks.astype(np.int64), weight

    @property
    def prepared(self) -> Store:
        """The picks to locate, in the order of their blocks, and where each is in the catalog."""
        return self.group / "observations"

    def frame(self) -> Frame:
        return Frame(*self.prepared.attributes()["frame_centre"])

    def depth_range_km(self) -> tuple[float, float]:
        top_km, bottom_km = self.prepared.attributes()["depth_range_km"]
        return top_km, bottom_km

    def event_count(self) -> int:
        return self.blocks()[-1].events.stop

    def pick_count(self) -> int:
        return self.blocks()[-1].picks.stop

    def station_count(self) -> int:
        return self.prepared.attributes()["station_count"]

    def places_in(self, earlier: "RunStore", kind: str) -> Integers:
        """Where each "event" or "station" was in an earlier run; -1 if it is new or has changed."""
        hashes = pd.Series(earlier.prepared.read(f"{kind}_hashes")).drop_duplicates()
        found = pd.Index(hashes).get_indexer(self.prepared.read(f"{kind}_hashes"))
        return np.where(found >= 0, hashes.index[found], -1)

    def blocks(self) -> list[EventBlock]:
        events, picks = self.prepared.attributes()["block_bounds"]
        return [
            EventBlock(index, slice(*events[index : index + 2]), slice(*picks[index : index + 2]))
            for index in range(len(events) - 1)
        ]

    def observations(self, block: EventBlock | None = None) -> Observations:
        """A block's picks or all, with their quality weights, before any is left out."""
        picks = block.picks if block else slice(None)
        rows = self.prepared.read("picks", picks)
        observations = _observations_from(rows, self.prepared.read("stations_km"))
        attributes = self.prepared.attributes()
        if attributes.get("has_branches"):
            observations = replace(
                observations,
                branch=self.prepared.read("branch", picks),
                late_shares=self.late_shares(),
            )
        if attributes.get("has_s_minus_p"):
            observations = replace(observations, s_minus_p=self.prepared.read("s_minus_p", picks))
        events = block.events if block else slice(None)
        if attributes.get("has_posix_times"):
            posix_time_s = self.prepared.read("posix_time_s", events)
            observations = replace(observations, posix_time_s=posix_time_s)
        return replace(observations, known=self.prepared.read("known", events))

    def arranged(self) -> ArrangedPicks:
        names = (
            "stations_km",
            "guesses_km",
            "reference_times",
            "pick_rows",
            "event_rows",
            "station_rows",
        )
        arrays = {name: self.prepared.read(name) for name in names}
        return ArrangedPicks(
            self.observations(), self.frame(), self.depth_range_km(), ground=self.ground(), **arrays
        )

    def write_ground(self, ground: Surface | None, topography: Surface | None) -> None:
        write_surface(self.group / "ground", ground)
        write_surface(self.group / "topography", topography)

    def ground(self) -> Surface | None:
        """The surface above which no earthquake lies, if there is one."""
        return read_surface(self.group / "ground")

    def topography(self) -> Surface | None:
        """The surface of data.topography, above which no ray passes."""
        return read_surface(self.group / "topography")

    def write_moho_points(self, points: MohoPoints | None) -> None:
        if points is not None:
            (self.group / "measured-moho").write({"points": np.array(points)})

    def moho_points_on_grid(self) -> MohoPoints:
        """The measured depths of the Moho that lie on the run's grid. There may be none."""
        group = self.group / "measured-moho"
        points = MohoPoints(*(group.read("points") if group.exists() else np.zeros((4, 0))))
        return points.where(self.grid().holds(points.east_km, points.north_km))

    def write_selection(self, selected: SelectedPicks) -> None:
        columns = selected.observations.weight, selected.used, selected.traced
        (self.group / "selection").write({"picks": np.column_stack(columns)})

    def selected(self, block: EventBlock | None = None) -> SelectedPicks:
        """A block's picks or all, with their final weights, and which are used and traced."""
        return self.selection_of(self.observations(block), block)

    def selection_of(
        self, observations: Observations, block: EventBlock | None = None
    ) -> SelectedPicks:
        """Like `selected`, for picks that have already been read."""
        rows = (self.group / "selection").read("picks", block.picks if block else slice(None))
        weight, used, traced = rows.T.copy()
        picks, their_weight = self._readmitted()
        picks -= block.picks.start if block else 0
        is_own = (picks >= 0) & (picks < len(used))
        weight[picks[is_own]], used[picks[is_own]] = their_weight[is_own], 1
        return SelectedPicks(observations.with_weight(weight), used > 0, traced > 0)

    @property
    def pairs(self) -> Store:
        """The differential times, once the events are linked."""
        return self.group / "links"

    def has_differential_times(self) -> bool:
        return self.is_done("link")

    # Models

    def write_reference(
        self, model: Model1D, knots: ReferenceKnots | None, late_shares: tuple[float, float]
    ) -> None:
        """Store the starting 1-D model, any knots to solve for it at, and its `late_shares`."""
        attributes = {"knots": np.vstack(knots).tolist()} if knots else {}
        attributes["late_shares"] = list(late_shares)
        (self.group / "model1d").write({"rows": model.to_frame().to_numpy()}, attributes)

    def late_shares(self) -> tuple[float, float]:
        """The shares of unnamed P and S picks beyond the crossover that are the crustal wave."""
        group = self.group / "model1d"
        of_p, of_s = (group.attributes() if group.exists() else {}).get(
            "late_shares", USUAL_LATE_SHARES
        )
        return of_p, of_s

    def solves_reference(self) -> bool:
        return "knots" in (self.group / "model1d").attributes()

    def reference_knots(self) -> ReferenceKnots:
        rows = np.array((self.group / "model1d").attributes()["knots"])
        return ReferenceKnots(rows[0], rows[1:])

    def reference(self) -> Model1D:
        """The 1-D model at the start. An iteration's `model` has its own."""
        return Model1D(*(self.group / "model1d").read("rows").T)

    def iteration(self, number: int) -> Store:
        return self.group / "iterations" / f"{number:03d}"

    def ensure_group(self, number: int, name: str) -> Store:
        """A group within an iteration, made if need be."""
        for group in (self.group / "iterations", self.iteration(number)):
            group.ensure()
        return (self.iteration(number) / name).ensure()

    def write_start(self, model: Model3D, corrections_s: Floats) -> None:
        values = {SLOWNESS: model.anomaly, STATION_CORRECTIONS: corrections_s}
        write_values(self.group / "start", values, model.grid)
        if (moho := model.moho) is not None:
            write_surface(self.group / "start-moho", moho.surface, level_km=moho.level_km)

    def start_moho(self) -> Moho | None:
        """The starting Moho. Runs of format 1 keep none: theirs is level, in the 1-D model."""
        surface = read_surface(group := self.group / "start-moho")
        return None if surface is None else Moho(surface, group.attributes()["level_km"])

    def start_model(self) -> Model3D:
        """The starting model on a grid of its own. Iteration 0 has it on the run's."""
        group = self.group / "start"
        surfaces = self.start_moho(), self.topography()
        return Model3D(
            self.frame(), self.reference(), grid_in(group), group.read(SLOWNESS), *surfaces
        )

    def start_corrections_s(self) -> Floats:
        """The starting station corrections, by wave and station."""
        return read_values(self.group / "start", STATION_CORRECTIONS)

    def write_model(
        self, number: int, values: Mapping[str, Floats], grid: RegularGrid | None = None
    ) -> None:
        """Store the values of each block of unknowns. Iteration 0 sets the grid for all."""
        of_model = dict(values)
        if HYPOCENTRES in of_model:
            self.ensure_group(number, "linked").write({HYPOCENTRES: of_model.pop(HYPOCENTRES)})
        write_values(self.ensure_group(number, "model"), of_model, grid or self.grid())

    def values(self, number: int, block_name: str) -> Floats:
        """The values of one block of unknowns after an iteration."""
        group = "linked" if block_name == HYPOCENTRES else "model"
        return read_values(self.iteration(number) / group, block_name)

    def grid(self) -> RegularGrid:
        """The regular grid on which all iterations keep their models."""
        return grid_in(self.iteration(0) / "model")

    def model(self, number: int) -> Model3D:
        """The velocities after an iteration."""
        return self.model_with(self.values(number, SLOWNESS), number)

    def model_with(self, anomaly: Floats, number: int) -> Model3D:
        """An iteration's 1-D model and Moho, with this slowness anomaly on the run's grid."""
        reference, grid, moho = self.reference(), self.grid(), self.start_moho()
        if self.solves_reference():
            reference = self.reference_knots().changed(reference, self.values(number, REFERENCE))
        if moho is not None:
            surface = Surface(grid.east_km, grid.north_km, self.values(number, MOHO))
            moho = replace(moho, surface=surface)
        return Model3D(self.frame(), reference, grid, anomaly, moho, self.topography())

    def tracer(self, number: int) -> RayTracer:
        return RayTracer(self.model(number))

    def write_nodes(self, number: int, grids: list[NodeGrid]) -> None:
        self.ensure_group(number, "nodes").write(
            {"is_node": np.concatenate([grid.is_node for grid in grids])},
            {"lattices": [vars(grid.lattice) for grid in grids]},
        )

    def nodes(self, number: int) -> list[NodeGrid]:
        """An iteration's rotated grids."""
        group = self.iteration(number) / "nodes"
        lattices = [Lattice(**lattice) for lattice in group.attributes()["lattices"]]
        ends = np.cumsum([np.prod(lattice.shape) for lattice in lattices])
        depth_km, parts = self.grid().depth_km, np.split(group.read("is_node"), ends[:-1])
        return [NodeGrid(each, depth_km, part) for each, part in zip(lattices, parts, strict=True)]

    def equations(self, number: int, name: str) -> Store:
        """The group with an iteration's equations for one partition of the data."""
        return self.iteration(number) / "sensitivity" / name

    # Rays

    def write_rays(
        self, number: int, block: EventBlock, located: LocatedEvents, paths: RayPaths
    ) -> None:
        by_pick = [located.residual_s, located.gradient_s_km, np.diff(paths.first_node)]
        if located.branch is not None and located.sought_branch is not None:
            by_pick += [located.branch, located.sought_branch]
        (self.iteration(number) / "rays" / block.name).write(
            {
                "hypocentres": located.hypocentres,
                "picks": np.column_stack(by_pick),
                "nodes_km": paths.nodes_km,
            },
            compress=False,
        )

    def located(self, number: int, block: EventBlock) -> LocatedEvents:
        """A block's hypocentres and residuals after an iteration."""
        return self._located_and_node_counts(number, block)[0]

    def rays(self, number: int, block: EventBlock) -> tuple[LocatedEvents, RayPaths]:
        """A block's hypocentres and residuals after an iteration, and its rays' paths."""
        located, node_counts = self._located_and_node_counts(number, block)
        nodes_km = (self.iteration(number) / "rays" / block.name).read("nodes_km")
        return located, RayPaths(nodes_km, np.append(0, np.cumsum(node_counts)))

    def _located_and_node_counts(
        self, number: int, block: EventBlock
    ) -> tuple[LocatedEvents, Integers]:
        group = self.iteration(number) / "rays" / block.name
        residual_s, gradient_s_km, node_counts, branches = np.split(
            group.read("picks"), [1, 4, 5], 1
        )
        located = LocatedEvents(
            group.read("hypocentres"),
            residual_s.flatten(),
            gradient_s_km.copy(),
            *branches.T.astype(np.int8, order="C"),
        )
        return located, node_counts.ravel().astype(np.int64)

    def write_fit(
        self,
        number: int,
        hypocentres: Floats,
        residual_s: Floats,
        derivative_weight_sum_km: Floats | None,
        deepest_km: Floats | None = None,
        branch: Integers | None = None,
    ) -> None:
        """Store an iteration's hypocentres, residuals and derivative weight sum."""
        arrays = {
            "hypocentres": hypocentres,
            "residual_s": residual_s,
            "density_km": derivative_weight_sum_km,
            "deepest_km": deepest_km,
            "branch": branch,
        }
        self.ensure_group(number, "fit").write({k: v for k, v in arrays.items() if v is not None})

    def hypocentres(self, number: int, events: slice = slice(None)) -> Floats:
        """Rows of (east_km, north_km, depth_km, origin_s) after an iteration."""
        return (self.iteration(number) / "fit").read("hypocentres", events)

    def residuals_s(self, number: int, picks: slice = slice(None)) -> Floats:
        return (self.iteration(number) / "fit").read("residual_s", picks)

    def derivative_weight_sum_km(self, number: int) -> Floats:
        """The length of the used rays that falls to each point of the grid, by wave."""
        return (self.iteration(number) / "fit").read("density_km")

    def deepest_km(self) -> Floats:
        """The greatest depth of each pick's ray in the starting model."""
        return (self.iteration(0) / "fit").read("deepest_km")

    def first_branches(self, picks: slice = slice(None)) -> Integers:
        """The branch of each pick's ray in the starting model; FIRST_ARRIVAL if it has no Moho."""
        return (self.iteration(0) / "fit").read("branch", picks)

    def release(self, number: int) -> None:
        """Free an iteration's rays and equations, once a later one is complete."""
        for name in ("rays", "sensitivity"):
            (self.iteration(number) / name).remove()


def fit_stage(iteration: int) -> str:
    """The stage that ends an iteration, and records its fit."""
    return f"relocate-{iteration}" if iteration else "locate"


def _observations_from(rows: Floats, stations_km: Floats) -> Observations:
    """From rows of (event, station, phase, time_s, weight)."""
    event, station, wave, time_s, weight = rows.T
    first_pick = np.append(np.flatnonzero(np.diff(event, prepend=-1)), len(event))
    station = station.astype(np.int64)
    return Observations(
        first_pick,
        station,
        stations_km.take(station, axis=0),
        wave.astype(np.int8),
        time_s.copy(),
        weight.copy(),
    )


def _check_version(root: Store) -> None:
    version = root.attributes()["format_version"]
    if version > FORMAT_VERSION:
        raise InputError(
            f"this store has format version {version}, and this TomoDask reads up to "
            f"{FORMAT_VERSION}; upgrade TomoDask",
            root.path,
        )
