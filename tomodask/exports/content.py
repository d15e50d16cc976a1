"""What the exports share: the model and its surfaces, the located events and a local projection."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import Proj

from tomodask.earth.coordinates import unwrap_longitude
from tomodask.plotting.model_view import ModelView
from tomodask.plotting.quantities import QUANTITIES, SIZES, SURFACES, UNCERTAINTIES
from tomodask.version import __version__

MASKS = {"resolved": ("vp", "Vp"), "resolved_s": ("vs", "Vs")}
_ORDER = ("vp", "vs", "vpvs", "dvp", "dvs")


def model_content(view: ModelView) -> xr.Dataset:
    """The model, any uncertainties and sizes resolved, and the masks, with plain units."""
    model = view.model
    names = [name for name in dict.fromkeys([*_ORDER, *QUANTITIES]) if name in model]
    content = xr.Dataset(coords={axis: model[axis] for axis in model["vp"].dims})
    for name in names:
        quantity = QUANTITIES[name]
        attributes = {"long_name": quantity.title, "units": quantity.units or "1"}
        if name in UNCERTAINTIES:
            attributes["comment"] = f"One standard deviation, by {view.source_of(name)}."
        elif name in SIZES:
            attributes["comment"] = (
                f"The smallest checkerboard that comes back, by {view.source_of(name)}."
            )
        content[name] = model["vp"].dims, model[name].to_numpy().astype(np.float32), attributes
    for name, (of, title) in MASKS.items():
        state = "resolved" if view.masks_by_resolution else "sampled by rays"
        attributes = {
            "long_name": f"1 where {title} is {state}",
            "units": "1",
            "comment": view.mask_rule,
        }
        content[name] = model["vp"].dims, view.in_mask(of).astype(np.int8), attributes
    return content.assign_attrs(title=view.title, source=f"TomoDask {__version__}")


def surface_content(view: ModelView) -> xr.Dataset:
    """Those of `SURFACES` that the run has, on latitude and longitude."""
    model, axes = view.result.model, ("latitude", "longitude")
    values = {name: model[name].to_numpy().astype(np.float32) for name in SURFACES if name in model}
    if view.model_moho is not None:
        values["moho_measured"] = view.model_moho.is_measured.astype(np.int8)
    content = xr.Dataset(coords={axis: model[axis] for axis in axes})
    for name, (title, units) in SURFACES.items():
        if name in values:
            content[name] = axes, values[name], {"long_name": title, "units": units}
    if "ground_elevation" in content:
        source = model["ground_elevation"].attrs["source"]
        content["ground_elevation"].attrs["comment"] = f"From the {source}."
    return content.assign_attrs(title=view.title, source=f"TomoDask {__version__}")


def local_origin(view: ModelView) -> tuple[float, float]:
    """The longitude and latitude of the model's centre, to a hundredth of a degree."""
    longitude, latitude = view.extent.centre
    return round(float(unwrap_longitude(longitude, 0)), 2), round(latitude, 2)


def local_projection(view: ModelView) -> Proj:
    """Transverse Mercator in km, for the formats that need a Cartesian grid."""
    longitude, latitude = local_origin(view)
    return Proj(f"+proj=tmerc +lon_0={longitude} +lat_0={latitude} +datum=WGS84 +units=km")


def located_events(view: ModelView) -> pd.DataFrame:
    """Every event that has a hypocentre, used or not. A placeholder date is left empty."""
    events = view.result.events.dropna(subset="latitude")
    if "has_clock" not in events:
        return events
    return events.assign(time=events["time"].where(events["has_clock"])).drop(columns="has_clock")


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as dictionaries, without the empty values. Times are ISO 8601."""
    times = {name: _iso_times(table[name]) for name in table.select_dtypes("datetime")}
    rows = table.assign(**times).to_dict("records")
    return [{key: v for key, v in row.items() if v == v and v not in ("", None)} for row in rows]


def _iso_times(times: pd.Series) -> list[str]:
    texts = np.datetime_as_string(times.to_numpy("datetime64[us]"), timezone="UTC").tolist()
    return ["" if text == "NaT" else text for text in texts]
