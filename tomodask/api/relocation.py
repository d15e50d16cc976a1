"""`relocate`: double-difference relocation, from its input to a folder of results."""

from dataclasses import replace
from pathlib import Path

from tomodask.api.compilation import kernels_for
from tomodask.api.inputs import Overrides, Source, gather_input
from tomodask.api.location_command import LocationMethod, run_location
from tomodask.catalog.tables import Catalog
from tomodask.cluster.cluster import Cluster
from tomodask.double_difference.pipeline import relocate_catalog
from tomodask.exports import hypodd_reloc
from tomodask.reports import double_difference
from tomodask.results.locations import Locations
from tomodask.storage.checkpoints import Checkpoints


def relocate(
    study: str | Path | None = None,
    *,
    out: str | Path,
    picks: Source = None,
    stations: Source = None,
    events: Source = None,
    catalog: Source = None,
    model: Source = None,
    dt: Source = None,
    settings: Overrides | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Locations:
    """Relocate events by double differences, in a 1-D or 3-D velocity model.

    The differences between neighbouring events' travel times to one station (Waldhauser and
    Ellsworth, 2000) fix their relative positions, nearly free of the model's errors.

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
        The velocity model: a 1-D or 3-D file, a run or its folder, a table, a `Model1D` or
        an xarray object.
    dt
        Paths of hypoDD's dt.cc and dt.ct. Without a dt.ct, pairs are built from the picks.
    settings
        Changes to the settings, such as ``{"relocation.max_separation_km": 5}``.
    workers
        How many local workers to start. By default, one for each core.
    scheduler
        The address of a Dask cluster to join, in place of local workers.

    Returns
    -------
    Locations
        The relocated events. `tables` has "clusters".

    Raises
    ------
    InputError
        For bad input or settings. Earlier results in `out` are left as they were.
    RunError
        If the workers fail. The same call again resumes.

    Examples
    --------
    >>> found = tomodask.relocate("study.toml", dt="dt.cc", out="relocated", workers=1)
    >>> len(found.events), "clusters" in found.tables
    (64, True)
    """
    sources = {"picks": picks, "stations": stations, "events": events, "catalog": catalog}
    given = gather_input(study, settings, **sources, model=model, dt=dt).needing_four_picks()

    def work(catalog: Catalog, cluster: Cluster, checkpoints: Checkpoints) -> Locations:
        catalog, differential = given.with_runs_stations(catalog), given.read_differential()
        if differential is not None:
            catalog = replace(catalog, skipped=catalog.skipped + differential.skipped)
        return relocate_catalog(catalog, differential, given.start, given.settings, cluster)

    def write_reloc(found: Locations, folder: Path) -> None:
        hypodd_reloc.write_reloc(found, folder / hypodd_reloc.NAME)

    method = LocationMethod(
        name="relocate",
        sections={"relocation"},
        kernels=kernels_for(given.start),
        work=work,
        write_report=double_difference.write_report,
        exports=[hypodd_reloc.NAME],
        write_exports=write_reloc,
    )
    return run_location(method, given, out, workers, scheduler)
