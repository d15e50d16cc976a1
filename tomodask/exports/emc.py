"""NetCDF-4 Classic by the conventions of EarthScope's Earth Model Collaboration."""

import logging
import re
import unicodedata
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from tomodask.exports.content import model_content, surface_content
from tomodask.exports.netcdf import write_classic
from tomodask.plotting.model_view import ModelView
from tomodask.plotting.quantities import QUANTITIES
from tomodask.reports.methods import methods_paragraph

log = logging.getLogger(__name__)

_FROM_THE_AUTHORS = ("author_name", "author_institution", "reference")
_UNITS = {"km/s": "km.s-1", "%": "percent"}


def write(view: ModelView, path: Path) -> None:
    """Write the model with the EMC's attributes, and warn of those that its authors must give."""
    content = model_content(view).assign(surface_content(view))
    for name, field in content.items():
        quantity, units = QUANTITIES.get(str(name)), field.attrs["units"]
        is_measured = quantity is None or bool(view.measured(str(name)))
        field.attrs |= {
            "units": _UNITS.get(units, units),
            "display_name": quantity.label if quantity else field.attrs["long_name"],
            "source": "data-derived" if is_measured else "not measured: no picks of its phase",
        }
    if "ground_elevation" in content:
        content["ground_elevation"].attrs["source"] = "not measured: an input"
    if view.model_moho is not None and not view.model_moho.is_measured.any():
        content["moho_depth"].attrs["source"] = "not measured: the starting model's"
    content.attrs |= _attributes(view) | view.options.emc_attributes
    for short, axis in (("lat", "latitude"), ("lon", "longitude"), ("vertical", "depth")):
        values, key = content[axis].to_numpy(), f"geospatial_{short}"
        content[axis].attrs.setdefault("long_name", axis.capitalize())
        content.attrs |= {f"{key}_min": values[0], f"{key}_max": values[-1]}
        content.attrs[f"{key}_units"] = content[axis].attrs["units"]
        if axis != "depth":
            content.attrs[f"{key}_resolution"] = np.round(values[1] - values[0], 8)
    if missing := [name for name in _FROM_THE_AUTHORS if not content.attrs[name]]:
        log.warning("EarthScope will ask for %s; set report.emc_attributes", ", ".join(missing))
    write_classic(content, path)


def _attributes(view: ModelView) -> dict[str, Any]:
    letters = unicodedata.normalize("NFKD", view.title.replace("ı", "i")).encode("ascii", "ignore")
    model = re.sub(r"[^A-Za-z0-9]+", "-", letters.decode()).strip("-") or "model"
    return {
        "id": model,
        "model": model,
        "model_type": "3-D Tomography Earth Model",
        "model_subtype": "Local earthquake P- and S-wave velocity",
        "summary": methods_paragraph(view),
        "keywords": "seismic, tomography, local earthquakes, velocity",
        "year": str(datetime.now(UTC).year),  # text, since it may be a range
        "data_revision": "r0.0",
        "Conventions": "CF-1.0",
        "Metadata_Conventions": "Unidata Dataset Discovery v1.0",
        "data_layout": "vertex",
        "grid_ref": "latitude_longitude",
        "grid_dim": "3D",
        "geospatial_vertical_positive": "down",
        "repository_name": "EMC",
        "repository_institution": "EarthScope DS",
        "repository_pid": "doi:",
        "reference_pid": "doi:",
        **dict.fromkeys(_FROM_THE_AUTHORS, ""),
    }
