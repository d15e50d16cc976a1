"""Named groups of arrays and tables in Zarr."""

import json
import math
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import zarr
from numpy.typing import NDArray
from zarr.codecs import ZstdCodec

from tomodask.runtime.files import write_atomically

CHUNK_BYTES = 4 * 2**20
_METADATA = "zarr.json"
_PLAIN = [{"name": "bytes", "configuration": {"endian": "little"}}]


@dataclass(frozen=True)
class Store:
    """A Zarr group in a folder. It is only a path, so it travels to workers for nothing.

    Each group has one writer. A group's own metadata is written after its arrays, so a group
    that `exists` is whole.
    """

    path: Path

    def __truediv__(self, name: str) -> "Store":
        return Store(self.path / name)

    def exists(self) -> bool:
        return (self.path / _METADATA).is_file()

    def attributes(self) -> dict[str, Any]:
        return json.loads((self.path / _METADATA).read_bytes())["attributes"]

    def mark(self, attributes: Mapping[str, Any] | None = None) -> None:
        """Make this a group with these attributes, in one step."""
        # Written directly: opening a group through Zarr costs more than a small block's work.
        metadata = {"zarr_format": 3, "node_type": "group", "attributes": dict(attributes or {})}
        self.path.mkdir(parents=True, exist_ok=True)
        write_atomically(self.path / _METADATA, json.dumps(metadata).encode())

    def ensure(self) -> "Store":
        if not self.exists():
            self.mark()
        return self

    def remove_if_empty(self) -> None:
        if [path.name for path in self.path.iterdir()] == [_METADATA]:
            self.remove()

    def remove(self) -> None:
        (self.path / _METADATA).unlink(missing_ok=True)  # first, so that no part passes for whole
        shutil.rmtree(self.path, ignore_errors=True)

    def write(
        self,
        arrays: Mapping[str, NDArray[Any]] | Iterable[tuple[str, NDArray[Any]]],
        attributes: Mapping[str, Any] | None = None,
        compress: bool = True,
    ) -> None:
        """Replace this group with these arrays, chunked along their first axis."""
        self.remove()
        for name, values in arrays.items() if isinstance(arrays, Mapping) else arrays:
            # Chunks of even size, since the last is padded to the size of the others.
            rows = max(math.ceil(len(values) / max(math.ceil(values.nbytes / CHUNK_BYTES), 1)), 1)
            zarr.create_array(
                self.path / name,
                shape=values.shape,
                dtype=str if values.dtype.kind in "OT" else values.dtype,
                chunks=(rows, *(max(size, 1) for size in values.shape[1:])),
                compressors=ZstdCodec(level=1) if compress else None,
                config={"write_empty_chunks": True},
            )[...] = values
        self.mark(attributes)

    def read(self, name: str, rows: slice = slice(None)) -> NDArray[Any]:
        if rows == slice(None) and (values := _read_uncompressed(self.path / name)) is not None:
            return values
        return np.asarray(zarr.open_array(self.path / name, mode="r", zarr_format=3)[rows])

    def write_labelled(
        self, arrays: Mapping[str, NDArray[Any]], attributes: Mapping[str, Any] | None = None
    ) -> None:
        """Like `write`, but an array of text is stored as its labels and their indices."""
        stored = {}
        for name, values in arrays.items():
            if values.dtype == object:
                indices, stored[f"{name}_labels"] = pd.factorize(values)
                values = indices.astype(np.int32)
            stored[name] = values
        types = {name: _type_name(values) for name, values in arrays.items()}
        self.write(stored, {**(attributes or {}), "columns": types})

    def read_labelled(self, *names: str) -> dict[str, NDArray[Any]]:
        """Read the named arrays, or all."""
        types = self.attributes()["columns"]
        arrays = {name: self.read(name) for name in names or types}
        for name, values in arrays.items():
            if types[name] == "str":
                arrays[name] = self.read(f"{name}_labels").astype(object)[values]
        return arrays

    def write_table(self, table: pd.DataFrame, attributes: Mapping[str, Any] | None = None) -> None:
        """Store a table as one array a column."""
        arrays = {
            name: column.to_numpy(object, na_value="")
            if pd.api.types.is_string_dtype(column)
            else column.to_numpy()
            for name, column in table.items()
        }
        self.write_labelled(arrays, attributes)

    def read_table(self, *names: str) -> pd.DataFrame:
        """Read the named columns, or all."""
        return pd.DataFrame(
            {
                name: pd.array(values, dtype="str") if values.dtype == object else values
                for name, values in self.read_labelled(*names).items()
            }
        )


def _read_uncompressed(path: Path) -> NDArray[Any] | None:
    """Read a plain array's chunks straight into place, or return None if it is not plain.

    Zarr would copy them twice more, and the solver reads its blocks again and again.
    """
    metadata = json.loads((path / _METADATA).read_bytes())
    shape, chunk = metadata["shape"], metadata["chunk_grid"]["configuration"]["chunk_shape"]
    if (
        metadata["codecs"] != _PLAIN
        or chunk[1:] != shape[1:]
        or not isinstance(metadata["data_type"], str)
    ):
        return None
    values = np.empty(shape, np.dtype(metadata["data_type"]).newbyteorder("<"))
    for index, start in enumerate(range(0, shape[0], chunk[0])):
        part = values[start : start + chunk[0]]
        with path.joinpath("c", str(index), *["0"] * (len(shape) - 1)).open("rb") as file:
            if file.readinto(part.data) != part.nbytes:
                raise OSError(f"{path} is damaged: a chunk is cut short")
    return values


def _type_name(values: NDArray[Any]) -> str:
    return "str" if values.dtype == object else str(values.dtype)
