"""One Zarr array, chunked along its first axis, with a checksum on each chunk.

Numbers go straight between memory and their chunks. The Zarr library, which handles the rest, would
copy them twice more and hold the GIL for 10 ms an array, and would read a missing chunk as zeros.
"""

import json
import math
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
import zarr
from numcodecs import Zstd
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec, ZstdCodec

from tomodask.errors import DamagedStore
from tomodask.places import is_remote
from tomodask.runtime.files import write_atomically

CHUNK_BYTES = 4 * 2**20
METADATA = "zarr.json"
_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_ZSTD = {"name": "zstd", "configuration": {"level": 1, "checksum": False}}


def write_array(path: Path, values: NDArray[Any], compress: bool) -> None:
    # Chunks of even size, since the last is padded to the size of the others.
    rows = max(math.ceil(len(values) / max(math.ceil(values.nbytes / CHUNK_BYTES), 1)), 1)
    chunk_shape = (rows, *(max(size, 1) for size in values.shape[1:]))
    if values.dtype.kind not in "biuf":
        zarr.create_array(
            _for_zarr(path),
            shape=values.shape,
            dtype=str if values.dtype.kind in "OT" else values.dtype,
            chunks=chunk_shape,
            compressors=[ZstdCodec(level=1), Crc32cCodec()],
            config={"write_empty_chunks": True},
        )[...] = values
        return
    for index in range(math.ceil(len(values) / rows) if values.size else 0):
        chunk = np.ascontiguousarray(values[index * rows :][:rows], values.dtype.newbyteorder("<"))
        if len(chunk) < rows:
            chunk = np.concatenate(
                [chunk, np.zeros_like(chunk, shape=(rows - len(chunk), *chunk.shape[1:]))]
            )
        content = chunk.reshape(-1).view(np.uint8)
        if compress:
            content = np.frombuffer(Zstd(level=1).encode(content), np.uint8)
        file = _chunk_file(path, index, values.ndim)
        if not is_remote(file):
            file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("wb") as stream:
            stream.write(content.data)
            stream.write(google_crc32c.value(content).to_bytes(4, "little"))
    metadata = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": values.shape,
        "data_type": values.dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk_shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": values.dtype.type(0).item(),
        "codecs": [_BYTES, *[_ZSTD] * compress, {"name": "crc32c"}],
    }
    write_atomically(path / METADATA, json.dumps(metadata).encode())


def read_array(path: Path, rows: slice) -> NDArray[Any]:
    metadata = read_metadata(path)
    shape = metadata["shape"]
    size = metadata["chunk_grid"]["configuration"]["chunk_shape"][0]
    start, stop, _ = rows.indices(shape[0])
    indices = range(start // size, math.ceil(stop / size) if math.prod(shape) else 0)
    files = [_chunk_file(path, index, len(shape)) for index in indices]
    if not isinstance(metadata["data_type"], str) or metadata["data_type"] == "string":
        for file in files:
            _checked(file)
        return np.asarray(zarr.open_array(_for_zarr(path), mode="r", zarr_format=3)[rows])

    dtype = np.dtype(metadata["data_type"]).newbyteorder("<")
    is_compressed = any(codec["name"] == "zstd" for codec in metadata["codecs"])
    chunk_bytes = size * math.prod(shape[1:]) * dtype.itemsize
    content = np.empty(len(files) * chunk_bytes + 4, np.uint8)
    for index, file in enumerate(files):
        room = content[index * chunk_bytes : (index + 1) * chunk_bytes + 4]
        if is_compressed:
            Zstd().decode(_checked(file), out=room[:-4])
        else:
            _checked(file, room)
    values = (
        content[:-4].view(dtype).reshape(size * len(files) if files else stop - start, *shape[1:])
    )
    return values[start % size :][: stop - start]


def verify_array(path: Path) -> bool:
    """Check each chunk, one at a time. False if this is a group, and no array."""
    if (metadata := read_metadata(path))["node_type"] != "array":
        return False
    shape, size = metadata["shape"], metadata["chunk_grid"]["configuration"]["chunk_shape"][0]
    for index in range(math.ceil(shape[0] / size) if math.prod(shape) else 0):
        _checked(_chunk_file(path, index, len(shape)))
    return True


def read_metadata(path: Path) -> dict[str, Any]:
    try:
        return json.loads((path / METADATA).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise DamagedStore(path, "it is missing") from None
    except ValueError:
        raise DamagedStore(path, "its metadata cannot be read") from None


def _chunk_file(path: Path, index: int, dimensions: int) -> Path:
    return path.joinpath("c", str(index), *["0"] * (dimensions - 1))


def _checked(file: Path, room: NDArray[np.uint8] | None = None) -> NDArray[np.uint8]:
    """A chunk's bytes without their checksum, read into `room` if their length is known."""
    try:
        if room is None:
            room = np.frombuffer(file.read_bytes(), np.uint8)
        else:
            with file.open("rb") as stream:
                if stream.readinto(room.data) != len(room):
                    raise DamagedStore(file, "it is cut short")
    except FileNotFoundError:
        raise DamagedStore(file, "it is missing") from None
    if len(room) < 4 or google_crc32c.value(room[:-4]) != int.from_bytes(room[-4:], "little"):
        raise DamagedStore(file, "it does not match its checksum")
    return room[:-4]


def _for_zarr(path: Path) -> Path | str:
    return str(path) if is_remote(path) else path
