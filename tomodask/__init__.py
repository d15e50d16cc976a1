"""TomoDask: local earthquake tomography.

The names in `__all__` are public. Every submodule is private, and may change in any version.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tomodask.errors import InputError, RunError
from tomodask.version import __version__

if TYPE_CHECKING:
    from tomodask.api.assess import assess
    from tomodask.api.catalog import (
        add_to_catalog,
        convert_catalog,
        fetch_catalog,
        inspect_catalog,
        read_catalog,
    )
    from tomodask.api.doctor import Check, doctor
    from tomodask.api.finished_run import Result, open_run
    from tomodask.api.invert import forecast, invert
    from tomodask.api.location import Locator, locate, model1d
    from tomodask.api.moment_tensor import moment_tensor
    from tomodask.api.relocation import relocate
    from tomodask.api.report import export, report
    from tomodask.api.start import demo, init
    from tomodask.api.waveforms import ccp_stack, hk_stack, receiver_functions, split, xcorr
    from tomodask.assessment.result import Assessed
    from tomodask.catalog.agencies.fetching import Fetched
    from tomodask.catalog.store import Addition
    from tomodask.catalog.tables import Catalog
    from tomodask.earth.model1d import Model1D
    from tomodask.plotting.plots import (
        plot_chart,
        plot_moho,
        plot_section,
        plot_slice,
        plot_velocity_depth,
    )
    from tomodask.results.locations import Locations
    from tomodask.service.status import status
    from tomodask.service.updating import Reprocessed
    from tomodask.tomography.forecast import Forecast
    from tomodask.waveforms.job import Measurements
    from tomodask_flows.reprocess import reprocess
    from tomodask_flows.serve import serve

# Imported on first use, so that `tomodask --help` does not wait for pandas and Numba.
_HOMES = {
    "Addition": "tomodask.catalog.store",
    "Assessed": "tomodask.assessment.result",
    "Catalog": "tomodask.catalog.tables",
    "Check": "tomodask.api.doctor",
    "Fetched": "tomodask.catalog.agencies.fetching",
    "Forecast": "tomodask.tomography.forecast",
    "Locations": "tomodask.results.locations",
    "Locator": "tomodask.api.location",
    "Measurements": "tomodask.waveforms.job",
    "Model1D": "tomodask.earth.model1d",
    "Reprocessed": "tomodask.service.updating",
    "Result": "tomodask.api.finished_run",
    "add_to_catalog": "tomodask.api.catalog",
    "assess": "tomodask.api.assess",
    "ccp_stack": "tomodask.api.waveforms",
    "convert_catalog": "tomodask.api.catalog",
    "demo": "tomodask.api.start",
    "doctor": "tomodask.api.doctor",
    "export": "tomodask.api.report",
    "fetch_catalog": "tomodask.api.catalog",
    "forecast": "tomodask.api.invert",
    "hk_stack": "tomodask.api.waveforms",
    "init": "tomodask.api.start",
    "inspect_catalog": "tomodask.api.catalog",
    "invert": "tomodask.api.invert",
    "locate": "tomodask.api.location",
    "model1d": "tomodask.api.location",
    "moment_tensor": "tomodask.api.moment_tensor",
    "open_run": "tomodask.api.finished_run",
    "plot_chart": "tomodask.plotting.plots",
    "plot_moho": "tomodask.plotting.plots",
    "plot_section": "tomodask.plotting.plots",
    "plot_slice": "tomodask.plotting.plots",
    "plot_velocity_depth": "tomodask.plotting.plots",
    "read_catalog": "tomodask.api.catalog",
    "receiver_functions": "tomodask.api.waveforms",
    "relocate": "tomodask.api.relocation",
    "report": "tomodask.api.report",
    "reprocess": "tomodask_flows.reprocess",
    "serve": "tomodask_flows.serve",
    "split": "tomodask.api.waveforms",
    "status": "tomodask.service.status",
    "xcorr": "tomodask.api.waveforms",
}

__all__ = [
    "Addition",
    "Assessed",
    "Catalog",
    "Check",
    "Fetched",
    "Forecast",
    "InputError",
    "Locations",
    "Locator",
    "Measurements",
    "Model1D",
    "Reprocessed",
    "Result",
    "RunError",
    "__version__",
    "add_to_catalog",
    "assess",
    "ccp_stack",
    "convert_catalog",
    "demo",
    "doctor",
    "export",
    "fetch_catalog",
    "forecast",
    "hk_stack",
    "init",
    "inspect_catalog",
    "invert",
    "locate",
    "model1d",
    "moment_tensor",
    "open_run",
    "plot_chart",
    "plot_moho",
    "plot_section",
    "plot_slice",
    "plot_velocity_depth",
    "read_catalog",
    "receiver_functions",
    "relocate",
    "report",
    "reprocess",
    "serve",
    "split",
    "status",
    "xcorr",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tomodask' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
