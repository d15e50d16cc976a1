"""A finished run as users get it.

The science works with `results.run_files.Result`, which is only data. The public class adds what
needs the reports.
"""

from pathlib import Path

from tomodask.catalog.csv_text import write_csv
from tomodask.errors import InputError
from tomodask.places import as_given
from tomodask.results import run_files
from tomodask.results.netcdf_file import write_netcdf
from tomodask.storage.summary_file import write_summary


class Result(run_files.Result):
    """A finished inversion: what a run's folder holds.

    It stands for its folder wherever one is asked for, and shows its findings and depth slices in a
    notebook. Times are UTC.

    Attributes
    ----------
    folder : Path
        The run's folder.
    model : xarray.Dataset
        `vp` and `vs` (km/s), `vpvs`, `poisson`, the anomalies `dvp` and `dvs` (%), and the
        derivative weight sums `dws_p` and `dws_s` (km), on depth, latitude and longitude. With
        data.topography they are NaN in air and water. On latitude and longitude alone are
        `ground_elevation` (m) and, if the model has a Moho, `moho_depth` (km) and `moho_rays`.
    events : pandas.DataFrame
        Every input event, with its hypocentre, errors and `status`.
    picks : pandas.DataFrame
        Every input pick, with its residual, weight and `status`.
    stations : pandas.DataFrame
        The stations, with their corrections and numbers of picks.
    model1d : pandas.DataFrame
        The final 1-D reference model.
    summary : dict
        summary.json: counts, misfit by iteration, automatic choices, warnings and provenance.
    clocks : pandas.DataFrame
        Each period in which a station's clock was off: `station`, `start`, `end`, and by how much
        it was late on average, `late_s`. It is empty if none was found.

    Examples
    --------
    >>> run = tomodask.open_run("run")
    >>> run.model["vp"].interp(depth=8).dims
    ('latitude', 'longitude')
    >>> len(run.events.query("status == 'used'"))
    64
    """

    def _repr_html_(self) -> str:
        from tomodask.reports.notebook import result_html  # Matplotlib is slow to import

        return result_html(self)

    def write_data(self, folder: Path) -> None:
        """Write model.nc and the CSV tables into a folder that exists."""
        write_netcdf(self.model, folder / "model.nc")
        for name in (*run_files.TABLES, "clocks"):
            write_csv(getattr(self, name), folder / f"{name}.csv")

    def write_summary(self, folder: Path) -> None:
        """Write summary.json into a folder that exists."""
        write_summary(self.summary, folder)


def open_run(folder: str | Path) -> Result:
    """Read the results in a run's folder.

    Parameters
    ----------
    folder
        The `out` of `invert`, on a file system or in an object store.

    Returns
    -------
    Result
        The same as `invert` returned.

    Raises
    ------
    InputError
        If the folder holds no finished run, or one of a later format.

    Examples
    --------
    >>> tomodask.open_run("run")
    <Result in run: 64 events and ... picks used...>
    """
    return Result(**vars(run_files.open_run(folder)))


def run_folder(run: Result | str | Path) -> Path:
    """The folder of a `run` argument, checked to hold a finished inversion."""
    folder = as_given(run.folder if isinstance(run, run_files.Result) else run)
    if not (folder / "summary.json").is_file():
        raise InputError(
            "this is not a finished run: it has no summary.json; give the --out of "
            "`tomodask invert`, or run that again if it was stopped",
            folder,
        )
    if not (folder / "model.nc").is_file():
        raise InputError(
            "this is not a run of `tomodask invert`: it has no model.nc; give the --out of that "
            "command. The others write their own report.html",
            folder,
        )
    return folder
