"""One Zarr array, chunked along its first axis, with a checksum on each chunk."""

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

CHUNK_BYTES = 4 * 2**20
METADATA = "zarr.json"


def write_array(path: Path, values: NDArray[Any], compress: bool) -> None:
    # Chunks of even size, since the last is padded to the size of the others.
    rows = max(math.ceil(len(values) / max(math.ceil(values.nbytes / CHUNK_BYTES), 1)), 1)
    zarr.create_array(
        _for_zarr(path),
        shape=values.shape,
        dtype=str if values.dtype.kind in "OT" else values.dtype,
        chunks=(rows, *(max(size, 1) for size in values.shape[1:])),
        compressors=[*[ZstdCodec(level=1)] * compress, Crc32cCodec()],
        config={"write_empty_chunks": True},
    )[...] = values


def read_array(path: Path, rows: slice) -> NDArray[Any]:
    """Numbers are read straight into place.

    Zarr would copy them twice more, and the solver reads its blocks again and again. It would
    also read a missing chunk as zeros.
    """
    metadata = read_metadata(path)
    shape = metadata["shape"]
    size = metadata["chunk_grid"]["configuration"]["chunk_shape"][0]
    start, stop, _ = rows.indices(shape[0])
    indices = range(start // size, math.ceil(stop / size) if math.prod(shape) else 0)
    files = [path.joinpath("c", str(index), *["0"] * (len(shape) - 1)) for index in indices]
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


def read_metadata(path: Path) -> dict[str, Any]:
    try:
        return json.loads((path / METADATA).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise DamagedStore(path, "it is missing") from None
    except ValueError:
        raise DamagedStore(path, "its metadata cannot be read") from None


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
