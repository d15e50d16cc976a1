"""Writer of our own CSV tables, which hold everything. docs/formats.md lists their columns."""

from collections.abc import Iterable
from pathlib import Path

from tomodask.catalog.csv_text import write_csv
from tomodask.catalog.kinds import kinds_of, with_kinds
from tomodask.catalog.tables import Catalog
from tomodask.catalog.writers.export import Export

FILES = ("picks.csv", "events.csv", "stations.csv", "model1d.csv")

_FIRST_COLUMNS = {
    "events": ["event_id", "time", "latitude", "longitude", "depth_km"],
    "picks": ["event_id", "station", "phase", "time"],
    "stations": ["station", "latitude", "longitude", "elevation_m"],
}


def write(export: Export) -> None:
    """Write the three tables, and any model."""
    write_tables(export.catalog, export.folder, _FIRST_COLUMNS)
    export.write_model_table("model1d.csv")


def write_tables(catalog: Catalog, folder: Path, names: Iterable[str]) -> None:
    """Write the named tables of a catalog, with the columns that readers need first."""
    for name in names:
        table, first = getattr(catalog, name), _FIRST_COLUMNS[name]
        if name == "events":
            table = with_kinds(table, kinds_of(table))
        write_csv(table[list(dict.fromkeys([*first, *table]))], folder / f"{name}.csv")
