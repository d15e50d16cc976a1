"""A run's events, picks and stations as figures and pages show them. No 3-D model is needed."""

import logging
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from tomodask.arrays import Floats
from tomodask.catalog.kinds import BLAST, EARTHQUAKE, SHOT, kinds_of
from tomodask.catalog.moho import read_moho
from tomodask.catalog.selection import USED
from tomodask.earth.coordinates import distance_km
from tomodask.earth.region import Region
from tomodask.errors import InputError
from tomodask.plotting.map_layers.beachballs import BeachBall, read_beach_balls
from tomodask.plotting.map_layers.coast import Coast, cut_coast
from tomodask.plotting.map_layers.overlays import Overlays, read_overlays
from tomodask.settings import Settings
from tomodask.study import load_settings
from tomodask.topography.gmt_server import cached_relief
from tomodask.topography.grid import MAP_POINTS, Topography, read_topography

log = logging.getLogger(__name__)

_PICK_COLUMNS = [
    "event_id",
    "station",
    "phase",
    "branch",
    "time",
    "distance_km",
    "start_residual_s",
    "residual_s",
    "s_minus_p",
]


class Tables(Protocol):
    """What the folders of all the commands that locate events have in common."""

    @property
    def folder(self) -> Path: ...
    @property
    def events(self) -> pd.DataFrame: ...
    @property
    def picks(self) -> pd.DataFrame: ...
    @property
    def stations(self) -> pd.DataFrame: ...
    @property
    def model1d(self) -> pd.DataFrame: ...
    @property
    def summary(self) -> dict[str, Any]: ...


class Shifts(NamedTuple):
    """How far each event has moved from its starting hypocentre."""

    horizontal_km: Floats
    down_km: Floats


class CatalogView:
    """The used events, picks and stations of a run, and the layers under its maps.

    `tables` holds all that was read, used or not. The settings default to the folder's study.toml,
    and `options` is their [report].
    """

    def __init__(self, tables: Tables, settings: Settings | None = None) -> None:
        self.tables, self.summary = tables, tables.summary
        study = tables.folder / "study.toml"
        self.settings = settings or (load_settings(study) if study.is_file() else Settings())
        self.options = self.settings.report
        self.title = self.options.title or tables.folder.resolve().name

    @cached_property
    def events(self) -> pd.DataFrame:
        """The used events that have a hypocentre: earthquakes, shots and blasts."""
        events = self.tables.events
        return events[(events["status"] == USED) & events["latitude"].notna()]

    @cached_property
    def kinds(self) -> np.ndarray:
        """Whether each of `events` is an earthquake, a shot or a blast."""
        return kinds_of(self.events, self.settings.location)

    @cached_property
    def earthquakes(self) -> pd.DataFrame:
        """The used earthquakes. There may be none."""
        return self.events[self.kinds == EARTHQUAKE]

    @cached_property
    def earthquakes_with_depth(self) -> pd.DataFrame:
        """The earthquakes that are not held at a depth limit, for all statistics of depth."""
        events = self.earthquakes
        return events[~events["depth_at_limit"].eq(True)] if "depth_at_limit" in events else events

    @cached_property
    def shots(self) -> pd.DataFrame:
        """The used shots and blasts."""
        return self.events[self.kinds != EARTHQUAKE]

    @property
    def shots_note(self) -> str:
        """A caption's sentence on the shots and blasts, after a space, or nothing."""
        nouns = " and ".join(f"{kind}s" for kind in (SHOT, BLAST) if kind in self.kinds)
        return f" Stars are {nouns}." if nouns else ""

    @cached_property
    def picks(self) -> pd.DataFrame:
        """The used picks, with `travel_time_s`, `is_s`, and `event`: the row in `tables.events`."""
        picks, events = self.tables.picks, self.tables.events
        picks = picks.loc[
            picks["status"].isin([USED]).to_numpy(), picks.columns.intersection(_PICK_COLUMNS)
        ]
        event = pd.Index(events["event_id"]).get_indexer(picks["event_id"])
        lag = picks["time"].to_numpy() - events["time"].to_numpy()[event]
        is_s = picks["phase"].isin(["S"]).to_numpy()
        return picks.assign(event=event, travel_time_s=lag / np.timedelta64(1, "s"), is_s=is_s)

    @cached_property
    def shifts_km(self) -> Shifts | None:
        """The earthquakes' shifts, or None if the run has kept no starting hypocentres."""
        events = self.earthquakes
        if "start_depth_km" not in events or events.empty:
            return None
        ends = events[["start_longitude", "start_latitude", "longitude", "latitude"]].to_numpy().T
        return Shifts(
            distance_km(*ends), (events["depth_km"] - events["start_depth_km"]).to_numpy()
        )

    @cached_property
    def stations(self) -> pd.DataFrame:
        """The stations that have a used pick."""
        stations = self.tables.stations
        return stations[stations["picks_p"] + stations["picks_s"] > 0]

    @cached_property
    def station_labels(self) -> pd.Series:
        """What maps call each used station: its `name` where it has one, and else its code."""
        codes = self.stations["station"].astype(object)
        names = self.stations.get("name", codes).astype(object).fillna("")
        return names.where(names != "", codes)

    def stations_with(self, phase: str) -> pd.DataFrame:
        """The stations that have a used pick of "P" or of "S"."""
        return self.stations[self.stations[f"picks_{phase.lower()}"] > 0]

    @cached_property
    def phases(self) -> str:
        """The phases that have a used pick: "P", "S" or "PS"."""
        return "".join(p for p in "PS" if self.stations[f"picks_{p.lower()}"].any())

    @cached_property
    def dated_events(self) -> pd.DataFrame:
        """The used events that have a true date, and no placeholder."""
        events = self.events
        return events[events["has_clock"].astype(bool)] if "has_clock" in events else events

    @cached_property
    def dated_earthquakes(self) -> pd.DataFrame:
        """Those of `dated_events` that are earthquakes."""
        return self.dated_events[self.dated_events.index.isin(self.earthquakes.index)]

    def places(self, table: pd.DataFrame) -> tuple[Floats, Floats]:
        """A table's longitudes, without a break at the 180th meridian, and its latitudes."""
        return self.overview.unwrap(table["longitude"]), table["latitude"].to_numpy(float)

    @cached_property
    def overview(self) -> Region:
        """The region that holds all the used stations and events."""
        points = pd.concat([t[["longitude", "latitude"]] for t in (self.events, self.stations)])
        return Region.around(points["longitude"], points["latitude"], self._middle_longitude())

    def _middle_longitude(self) -> float | None:
        return None

    @cached_property
    def surroundings(self) -> Region:
        """The region that holds every map, to which the map layers are cut."""
        return self.overview

    @cached_property
    def coast(self) -> Coast:
        """The land and the shorelines."""
        return cut_coast(self.surroundings)

    @cached_property
    def overlays(self) -> Overlays:
        """The faults and places of report.overlays."""
        return read_overlays(self.options.overlays, self.surroundings)

    @cached_property
    def beach_balls(self) -> list[BeachBall]:
        """The focal mechanisms of report.mechanisms."""
        path = self.options.mechanisms
        return [] if path is None else read_beach_balls(path, self.surroundings)

    @cached_property
    def moho(self) -> pd.DataFrame | None:
        """The measured Moho depths that sections show, if any are given."""
        path = self.options.moho or self.settings.data.moho
        return None if path is None else read_moho(path)

    @cached_property
    def topography(self) -> Topography | None:
        """The grid of report.topography, or else of data.topography if that is still at hand."""
        if self.options.topography is not None:
            return read_topography(self.options.topography, self.surroundings)
        if (source := self.settings.data.topography) is None:
            return None
        try:
            if isinstance(source, str):  # "auto"; drawing needs no network
                return cached_relief(self.overview, MAP_POINTS)
            return read_topography(source, self.surroundings)
        except InputError as error:
            log.warning("the maps have no relief: %s", error)
            return None
