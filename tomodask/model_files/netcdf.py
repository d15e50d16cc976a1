"""Reader of a 3-D model in NetCDF, such as those of EarthScope's Earth Model Collaboration."""

import warnings
from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from tomodask.errors import InputError
from tomodask.model_files import labelled
from tomodask.model_files.request import ModelRequest
from tomodask.places import is_remote

HDF5 = b"\x89HDF"
_CLASSIC = (b"CDF\x01", b"CDF\x02")


def magic_of(path: Path) -> bytes:
    """A file's first four bytes."""
    try:
        with path.open("rb") as file:
            return file.read(4)
    except OSError as error:
        raise InputError(f"the file cannot be read: {error.strerror or error}", path) from None


def recognise(path: Path, request: ModelRequest) -> bool:
    """Whether a file begins as NetCDF-4 or classic NetCDF does."""
    return magic_of(path) in (HDF5, *_CLASSIC)


def read(path: Path, request: ModelRequest) -> xr.Dataset:
    """Read the part of the model that is asked for, without loading the rest."""
    is_hdf5 = magic_of(path) == HDF5
    try:
        with ExitStack() as stack, warnings.catch_warnings():
            # Many of the EMC's files have two fill values. Both are honoured.
            warnings.simplefilter("ignore", xr.SerializationWarning)
            # Classic NetCDF is mapped to memory if it is opened by name, and else loaded whole.
            file = stack.enter_context(path.open("rb")) if is_hdf5 or is_remote(path) else path
            dataset = xr.open_dataset(
                file, engine="h5netcdf" if is_hdf5 else "scipy", decode_times=False, cache=False
            )
            return labelled.read(stack.enter_context(dataset), request, path.name)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, IndexError, KeyError) as error:
        raise InputError(f"this NetCDF file cannot be read: {error}") from None
