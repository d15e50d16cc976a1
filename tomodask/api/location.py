"""`locate`, `Locator` and `model1d`: hypocentres in a given model, or with the best 1-D one."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from tomodask.api.compilation import kernels_for
from tomodask.api.inputs import Input, Overrides, Source, gather_input
from tomodask.api.location_command import LocationMethod, run_location
from tomodask.catalog.matching import match_stations
from tomodask.catalog.reading import read_input
from tomodask.catalog.selection import refuse_empty
from tomodask.catalog.tables import Catalog
from tomodask.cluster.cluster import Cluster
from tomodask.errors import InputError
from tomodask.exports import location_files
from tomodask.location.pipeline import LocationPipeline, locator_for_network, starting_model_from_1d
from tomodask.location.starting_model import StartingModel
from tomodask.minimum1d.pipeline import find_minimum_1d_model
from tomodask.observations.input_checks import check_completeness
from tomodask.reports import location as location_page
from tomodask.reports import minimum1d as model_page
from tomodask.results.locations import Locations
from tomodask.storage.checkpoints import Checkpoints


def locate(
    study: str | Path | None = None,
    *,
    out: str | Path,
    picks: Source = None,
    stations: Source = None,
    events: Source = None,
    catalog: Source = None,
    model: Source = None,
    settings: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Locations:
    """Locate events in a 1-D or 3-D velocity model.

    Each event is found by a grid search, and refined by iterated least squares. To locate event
    after event without writing files, use `Locator`.

    Parameters
    ----------
    study
        A study.toml. The other arguments take precedence over it.
    out
        The folder for the results. The same call again resumes, or returns the finished result.
    picks
        Arrival times: a path, a pandas table or an ObsPy Catalog, or a list of these.
    stations
        Station coordinates: a path, a pandas table or an ObsPy Inventory, or a list of these.
    events
        Event lists: a path, a pandas table or an ObsPy Catalog, or a list of these.
    catalog
        A catalog store's path, or a `Catalog`.
    model
        A 1-D or 3-D file, a table, a `Model1D`, or a run or its folder. A run brings its
        stations and station corrections.
    settings
        Changes to the settings, such as ``{"location.max_depth_km": 40}``.
    workers
        How many local workers to start. By default, one for each core.
    scheduler
        The address of a Dask cluster to join, in place of local workers.

    Returns
    -------
    Locations
        The hypocentres with their errors and quality, and each pick's residual.

    Raises
    ------
    InputError
        For bad input or settings. Earlier results in `out` are left as they were.
    RunError
        If the workers fail. The same call again resumes.

    Examples
    --------
    >>> tomodask.locate(picks="today.csv", model="run", out="today", workers=1)
    <Locations: 1 of 1 events located>
    """
    given = gather_input(
        study, settings, picks=picks, stations=stations, events=events, catalog=catalog, model=model
    )
    given = given.needing_four_picks()

    def work(catalog: Catalog, cluster: Cluster, checkpoints: Checkpoints) -> Locations:
        start, catalog = _start_and_stations(given, catalog)
        check_completeness(catalog, given.settings.data)
        rows = match_stations(catalog.picks, catalog.stations)
        picked = catalog.stations.iloc[rows[rows >= 0]] if (rows >= 0).any() else catalog.stations
        pipeline = LocationPipeline(
            start,
            locator_for_network(start, picked.drop_duplicates(), given.settings),
            given.settings,
        )
        with cluster.progress.stage("locate"):
            found = pipeline.locate(catalog, cluster, check=True)
        refuse_empty(found.events["status"].to_numpy(), found.picks["status"].to_numpy())
        return found

    method = LocationMethod(
        name="locate",
        kernels=kernels_for(given.start),
        work=work,
        write_report=location_page.write_report,
        exports=["events.xml"],
        write_exports=location_files.write_quakeml,
    )
    return run_location(method, given, out, workers, scheduler)


def model1d(
    study: str | Path | None = None,
    *,
    out: str | Path,
    picks: Source = None,
    stations: Source = None,
    events: Source = None,
    catalog: Source = None,
    model: Source = None,
    settings: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Locations:
    """Find the minimum 1-D model, with its station corrections and hypocentres, and test it.

    The coupled hypocentre-velocity problem (Kissling et al., 1994) is solved from an ensemble of
    starting models. The hypocentres are then shifted, to see whether they return.

    Parameters
    ----------
    study
        A study.toml. The other arguments take precedence over it.
    out
        The folder for the results. The same call again resumes, or returns the finished result.
    picks
        Arrival times: a path, a pandas table or an ObsPy Catalog, or a list of these.
    stations
        Station coordinates: a path, a pandas table or an ObsPy Inventory, or a list of these.
    events
        Event lists: a path, a pandas table or an ObsPy Catalog, or a list of these.
    catalog
        A catalog store's path, or a `Catalog`.
    model
        The starting model: a 1-D or 3-D file, a run or its folder, a table, a `Model1D` or
        an xarray object.
    settings
        Changes to the settings, such as ``{"model1d.ensemble": 20}``.
    workers
        How many local workers to start. By default, one for each core.
    scheduler
        The address of a Dask cluster to join, in place of local workers.

    Returns
    -------
    Locations
        `model1d` is the model, and `stations` has the corrections. `tables` has "layers", with
        errors and ray counts, and "ensemble".

    Raises
    ------
    InputError
        For bad input or settings. Earlier results in `out` are left as they were.
    RunError
        If the workers fail. The same call again resumes.

    Examples
    --------
    >>> quick = {"model1d.ensemble": 2, "model1d.iterations": 2}
    >>> found = tomodask.model1d("study.toml", out="minimum", settings=quick, workers=1)
    >>> list(found.model1d.columns)
    ['depth_km', 'vp_km_s', 'vs_km_s']
    """
    given = gather_input(
        study, settings, picks=picks, stations=stations, events=events, catalog=catalog, model=model
    )

    def work(catalog: Catalog, cluster: Cluster, checkpoints: Checkpoints) -> Locations:
        return find_minimum_1d_model(catalog, given.settings, cluster, checkpoints)

    method = LocationMethod(
        name="model1d",
        sections={"model1d"},
        kernels=kernels_for(None),
        work=work,
        write_report=model_page.write_report,
        exports=["velest.mod", "velest.sta"],
        write_exports=location_files.write_velest,
    )
    return run_location(method, given, out, workers, scheduler)


class Locator:
    """A velocity model that is loaded once, and then locates event after event in memory.

    Parameters
    ----------
    model
        A 1-D or 3-D file, a table, a `Model1D`, or a run or its folder. A run brings its
        stations and station corrections.
    stations
        Station coordinates: a path, a pandas table or an ObsPy Inventory, or a list of these.
    settings
        Changes to the settings, such as ``{"location.max_depth_km": 40}``.

    Raises
    ------
    InputError
        If the model or the stations are missing or cannot be read, or for bad settings.

    Examples
    --------
    >>> locator = tomodask.Locator("model1d.csv", stations="stations.csv")
    >>> locator.locate("today.csv")
    <Locations: 1 of 1 events located>
    """

    def __init__(
        self, model: Source, stations: Source = None, settings: Overrides | None = None
    ) -> None:
        given = gather_input(None, settings, model=model, stations=stations).needing_four_picks()
        start, catalog = _start_and_stations(given, given.read())
        if catalog.stations.empty:
            raise InputError("there are no stations; give them, or a run's folder as the model")
        self._stations = catalog.stations
        self._pipeline = LocationPipeline(
            start, locator_for_network(start, catalog.stations, given.settings), given.settings
        )
        self._data = given.settings.data.model_copy(update={"model": None, "stations": ()})

    def locate(self, picks: Source, events: Source = None) -> Locations:
        """Locate the events of these picks.

        Parameters
        ----------
        picks
            A path, a pandas table or an ObsPy Catalog. A table without `event_id` is one event.
        events
            What is known of the events already, such as their magnitudes.

        Returns
        -------
        Locations
            The hypocentres and residuals. Its `folder` is None, since nothing is written.

        Raises
        ------
        InputError
            If the picks or the events cannot be read.

        Examples
        --------
        >>> import pandas as pd
        >>> picks = pd.read_csv("today.csv")[["station", "phase", "time"]]
        >>> tomodask.Locator("run").locate(picks).events["status"].tolist()
        ['used']
        """
        if isinstance(picks, pd.DataFrame) and "event_id" not in picks:
            picks = picks.assign(event_id="1")
        catalog = read_input(self._data, picks=picks, events=events)
        return self._pipeline.locate(replace(catalog, stations=self._stations))


def _start_and_stations(given: Input, catalog: Catalog) -> tuple[StartingModel, Catalog]:
    if catalog.model is None:
        raise InputError(
            "there is no model to locate in; give --model, or make one with `tomodask model1d`"
        )
    return given.start or starting_model_from_1d(catalog.model), given.with_runs_stations(catalog)
