"""Reading a starting model from an earlier run's folder."""

from pathlib import Path

from tomodask.catalog.reading import read_input
from tomodask.earth.coordinates import Frame
from tomodask.errors import DamagedStore, InputError
from tomodask.location.locator import model_without_anomalies
from tomodask.location.starting_model import StartingModel
from tomodask.results.model_reading import model_from_dataset, read_dataset
from tomodask.results.run_files import read_summary, read_table
from tomodask.settings.data import Data
from tomodask.tomography.run_store import RunStore


def read_start(path: Path) -> StartingModel | None:
    """A run's model with its station corrections; None for a 1-D model without any."""
    if not (path / "model1d.csv").is_file():
        raise InputError("this is not a run's folder: it has no model1d.csv", path)
    reference = read_input(Data(model=path / "model1d.csv")).model
    assert reference is not None
    stations = read_table(path / "stations.csv") if (path / "stations.csv").is_file() else None
    if stations is None or "correction_p_s" not in stations:
        return None
    has_summary = (path / "summary.json").is_file()
    summary = read_summary(path) if has_summary else {}
    if not (path / "model.nc").is_file():
        frame = Frame.around(stations["longitude"], stations["latitude"])
        return StartingModel(model_without_anomalies(frame, reference, 100.0), stations, summary)
    dataset = read_dataset(path / "model.nc")
    try:  # model.nc has been interpolated once, and would be again
        store = RunStore.open(path)
        model = store.model(store.last_iteration())
    except (InputError, DamagedStore):
        model = model_from_dataset(dataset, path, reference.to_frame())
    return StartingModel(model, stations, summary, dataset.get("dws_p"))
