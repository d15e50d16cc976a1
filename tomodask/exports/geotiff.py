"""GeoTIFF, with a band for each quantity and depth, and one for each surface."""

from pathlib import Path

import numpy as np
import tifffile
import xarray as xr

from tomodask.catalog.writers.markup import xml_text
from tomodask.exports.content import model_content, surface_content
from tomodask.plotting.model_view import ModelView

# TIFF tags: three of GeoTIFF, and two of GDAL.
_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS = 33550, 33922, 34735
_GDAL_METADATA, _GDAL_NO_DATA = 42112, 42113
# A header, and then: a geographic model, pixels that are areas, and EPSG:4326.
_WGS84 = (1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 1, 2048, 0, 1, 4326)


def write(view: ModelView, path: Path) -> None:
    """Write all the quantities and masks in one file, and after them the surfaces."""
    _write_bands(model_content(view).assign(surface_content(view)), view, path)


def write_companions(view: ModelView, folder: Path) -> None:
    """Write a file for each quantity, mask and surface."""
    content = model_content(view).assign(surface_content(view))
    for name in content.data_vars:
        _write_bands(content[[name]], view, folder / f"{name}.tif")


def _write_bands(content: xr.Dataset, view: ModelView, path: Path) -> None:
    items = [
        _item("title", view.title),
        _item("mask", view.mask_rule),
        _item("depth", "km below sea level"),
    ]
    bands = [
        (name, depth_km)
        for name, field in content.items()
        for depth_km in (view.depth_km.tolist() if field.ndim == 3 else [None])
    ]
    for band, (name, depth_km) in enumerate(bands):
        title = name if depth_km is None else f"{name} at {depth_km:g} km"
        items += [
            _item("DESCRIPTION", title, f' sample="{band}" role="description"'),
            _item("UNITTYPE", content[name].attrs["units"], f' sample="{band}" role="unittype"'),
            _item("quantity", name, f' sample="{band}"'),
        ]
        if depth_km is not None:
            items.append(_item("depth_km", f"{depth_km:.9g}", f' sample="{band}"'))
    planes = [np.array(field, np.float32, ndmin=3)[:, ::-1] for field in content.values()]
    step_x, step_y = (np.ptp(axis) / (len(axis) - 1) for axis in (view.longitude, view.latitude))
    corner = view.longitude[0] - step_x / 2, view.latitude[-1] + step_y / 2
    tifffile.imwrite(
        path,
        np.concatenate(planes) if len(bands) > 1 else planes[0][0],
        photometric="minisblack",
        planarconfig="separate" if len(bands) > 1 else None,
        compression="zlib",
        compressionargs={"level": 1},
        metadata=None,
        extratags=[
            (_PIXEL_SCALE, "d", 3, (step_x, step_y, 0.0), True),
            (_TIE_POINT, "d", 6, (0.0, 0.0, 0.0, *corner, 0.0), True),
            (_GEO_KEYS, "H", len(_WGS84), _WGS84, True),
            (
                _GDAL_METADATA,
                "s",
                0,
                f"<GDALMetadata>{''.join(items)}</GDALMetadata>".encode(),
                True,
            ),
            (_GDAL_NO_DATA, "s", 0, "nan", True),
        ],
    )


def _item(name: str, value: object, attributes: str = "") -> str:
    # GDAL undoes the escapes twice.
    return f'<Item name="{name}"{attributes}>{xml_text(xml_text(value))}</Item>'
