"""A synthetic model with another slope along each axis, so that a mirrored or swapped one shows."""

import numpy as np
import xarray as xr

from tomodask.earth.region import Region
from tomodask.model_files import read_model
from tomodask.model_files.request import ModelRequest
from tomodask.settings import Settings

LONGITUDE, LATITUDE = 27.0, 38.0
DEPTHS_KM = np.array([-2.0, 0, 5, 12, 30])


def true_vp(longitude, latitude, depth_km, centre=LONGITUDE):
    east_deg = (longitude - centre + 180) % 360 - 180
    return 5.6 + 0.5 * east_deg - 0.3 * (latitude - LATITUDE) + 0.04 * depth_km


def true_vs(longitude, latitude, depth_km, centre=LONGITUDE):
    return true_vp(longitude, latitude, depth_km, centre) / (1.75 + 0.05 * (latitude - LATITUDE))


def known_dataset(centre=LONGITUDE):
    axes = {
        "depth": DEPTHS_KM,
        "latitude": LATITUDE + np.linspace(-0.8, 1, 10).round(6),
        "longitude": centre + np.linspace(-1, 1.2, 12).round(6),
    }
    places = np.meshgrid(*axes.values(), indexing="ij")[::-1]
    fields = {"vp": true_vp(*places, centre), "vs": true_vs(*places, centre)}
    return xr.Dataset({name: (list(axes), values) for name, values in fields.items()}, axes)


def read(source, region=None, **settings):
    """The model and its warnings. A setting's name has `__` for its dot."""
    changes = {name.replace("__", "."): value for name, value in settings.items()}
    request = ModelRequest(Settings().changed(changes), region and Region(*region))
    return read_model(source, request), " ".join(request.warnings)


def assert_is_known(model, names=("vp", "vs"), centre=LONGITUDE, km_s=1e-3, inset_deg=0.25):
    """Compare the model with the formulas, at places about its centre and at its own depths."""
    assert model["vp"].dims == ("depth", "latitude", "longitude")
    middle = float(model["longitude"].mean())
    centre = middle + (centre - middle + 180) % 360 - 180
    offsets = np.linspace(-inset_deg, inset_deg, 4)
    found = model.interp(longitude=centre + offsets, latitude=LATITUDE + offsets)
    places = found["longitude"], found["latitude"], found["depth"]
    for name in names:
        expected = {"vp": true_vp, "vs": true_vs}[name](*places, centre)
        np.testing.assert_allclose(found[name], expected.transpose(*found[name].dims), atol=km_s)
