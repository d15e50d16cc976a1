"""The plain CSV tables, which hold everything."""

from collections.abc import Iterable
from pathlib import Path

from tomodask.catalog.csv_text import write_csv
from tomodask.catalog.tables import Catalog
from tomodask.catalog.writers.export import Export

FILES = ("picks.csv", "events.csv", "stations.csv", "model1d.csv")

_FIRST_COLUMNS = {
    "events": ["event_id", "time", "latitude", "longitude", "depth_km"],
    "picks": ["event_id", "station", "phase", "time"],
    "stations": ["station", "latitude", "longitude", "elevation_m"],
}


def write(export: Export) -> None:
    write_tables(export.catalog, export.folder, _FIRST_COLUMNS)
    export.write_model_table("model1d.csv")


def write_tables(catalog: Catalog, folder: Path, names: Iterable[str]) -> None:
    for name in names:
        table, first = getattr(catalog, name), _FIRST_COLUMNS[name]
        write_csv(table[list(dict.fromkeys([*first, *table]))], folder / f"{name}.csv")
