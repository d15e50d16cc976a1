"""TomoDask: local earthquake tomography."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tomodask.errors import InputError, RunError
from tomodask.version import __version__

if TYPE_CHECKING:
    from tomodask.api.catalog import (
        add_to_catalog,
        convert_catalog,
        fetch_catalog,
        inspect_catalog,
        read_catalog,
    )
    from tomodask.api.invert import forecast, invert
    from tomodask.api.start import demo, init
    from tomodask.catalog.tables import Catalog
    from tomodask.earth.model1d import Model1D
    from tomodask.output.result import Result, open_run

# Imported on first use, so that `tomodask --help` does not wait for pandas and Numba.
_HOMES = {
    "Catalog": "tomodask.catalog.tables",
    "Model1D": "tomodask.earth.model1d",
    "Result": "tomodask.output.result",
    "add_to_catalog": "tomodask.api.catalog",
    "convert_catalog": "tomodask.api.catalog",
    "fetch_catalog": "tomodask.api.catalog",
    "inspect_catalog": "tomodask.api.catalog",
    "read_catalog": "tomodask.api.catalog",
    "demo": "tomodask.api.start",
    "forecast": "tomodask.api.invert",
    "init": "tomodask.api.start",
    "invert": "tomodask.api.invert",
    "open_run": "tomodask.output.result",
}

__all__ = [
    "Catalog",
    "InputError",
    "Model1D",
    "Result",
    "RunError",
    "__version__",
    "add_to_catalog",
    "convert_catalog",
    "demo",
    "fetch_catalog",
    "forecast",
    "init",
    "inspect_catalog",
    "invert",
    "open_run",
    "read_catalog",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tomodask' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
