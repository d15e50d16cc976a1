"""VTK files. x is east, y is north and z is up, in km on a transverse Mercator map."""

import base64
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from tomodask.arrays import Floats, Integers
from tomodask.catalog.kinds import with_kinds
from tomodask.earth.coordinates import unwrap_longitude
from tomodask.exports.content import local_origin, local_projection, model_content, surface_content
from tomodask.plotting.model_view import ModelView

_VERTEX, _QUADRILATERAL, _HEXAHEDRON = 1, 9, 12
_TYPES = {"float32": "Float32", "float64": "Float64", "int64": "Int64", "uint8": "UInt8"}


def write(view: ModelView, path: Path) -> None:
    """Write the model as a legacy (.vtk), structured (.vts) or unstructured (.vtu) grid."""
    # From the bottom up, so that the cells are not inside out.
    content = model_content(view).isel(depth=slice(None, None, -1))
    axes = (content[axis].to_numpy() for axis in ("depth", "latitude", "longitude"))
    depth_km, latitude, longitude = np.meshgrid(*axes, indexing="ij")
    points = _points(view, longitude.ravel(), latitude.ravel(), depth_km.ravel())
    fields = {str(name): field.to_numpy() for name, field in content.items()}
    fields |= {
        "longitude": unwrap_longitude(longitude, 0),
        "latitude": latitude,
        "depth_km": depth_km,
    }
    if view.model_moho is not None:  # its contour at zero is the Moho
        fields["below_moho_km"] = depth_km - view.model_moho.depth_km
    arrays = {name: values.astype(np.float32).ravel() for name, values in fields.items()}
    suffix, shape = path.suffix.lower(), depth_km.shape
    if suffix == ".vtk":
        _write_legacy(view, path, shape, points, arrays)
    elif suffix == ".vts":
        extent = " ".join(f"0 {count - 1}" for count in shape[::-1])
        grid = f'StructuredGrid WholeExtent="{extent}"'
        _write_xml(view, path, grid, f'Extent="{extent}"', points, arrays)
    else:
        _write_cells(view, path, points, arrays, _hexahedra(shape), _HEXAHEDRON)


def write_companions(view: ModelView, folder: Path) -> None:
    """Write the used events and stations as points, and the Moho and the ground as surfaces."""
    _write_surfaces(view, folder)
    events = view.events[["event_id", "longitude", "latitude", "depth_km", "magnitude", "rms_s"]]
    events = with_kinds(events, view.kinds)
    names = ["station", "longitude", "latitude", "correction_p_s", "correction_s_s"]
    stations = view.stations[names].assign(depth_km=-view.stations["elevation_m"] / 1e3)
    for name, table in (("events", events), ("stations", stations)):
        points = _points(view, *table[["longitude", "latitude", "depth_km"]].to_numpy(float).T)
        arrays = {key: _column(column) for key, column in table.items()}
        cells = np.arange(len(table))[:, None]
        _write_cells(view, folder / f"{name}.vtu", points, arrays, cells, _VERTEX)


def _write_surfaces(view: ModelView, folder: Path) -> None:
    content = surface_content(view)
    longitude, latitude = (axis.ravel() for axis in np.meshgrid(view.longitude, view.latitude))
    cells = _hexahedra((2, len(view.latitude), len(view.longitude)))[:, :4]  # their lower faces
    for stem, name, to_depth_km in (
        ("moho", "moho_depth", 1),
        ("ground", "ground_elevation", -1e-3),
    ):
        arrays = {
            str(key): np.ravel(field).astype(np.float32)
            for key, field in content.items()
            if str(key).startswith(stem)
        }
        if arrays:
            points = _points(view, longitude, latitude, to_depth_km * arrays[name])
            _write_cells(view, folder / f"{stem}.vtu", points, arrays, cells, _QUADRILATERAL)


def _column(column: pd.Series) -> np.ndarray:
    return column.to_numpy(float if pd.api.types.is_numeric_dtype(column) else object)


def _points(view: ModelView, longitude: Floats, latitude: Floats, depth_km: Floats) -> Floats:
    east_km, north_km = local_projection(view)(longitude, latitude)
    return np.column_stack([east_km, north_km, -depth_km]).astype(np.float32)


def _hexahedra(shape: tuple[int, ...]) -> Integers:
    """The indices of each cell's eight corners, in VTK's order."""
    index = np.arange(np.prod(shape)).reshape(shape)
    _, rows, columns = shape
    ring = np.array([0, 1, columns + 1, columns])
    return index[:-1, :-1, :-1].reshape(-1, 1) + np.concatenate([ring, ring + rows * columns])


def _description(view: ModelView) -> str:
    """At most 255 characters, for the legacy format's sake."""
    return (
        f"x east, y north, z up in km; {local_projection(view).srs}; velocities in km/s, "
        f"anomalies in percent; resolved is by {view.mask_source}"
    )


def _write_legacy(
    view: ModelView,
    path: Path,
    shape: tuple[int, ...],
    points: Floats,
    arrays: Mapping[str, Floats],
) -> None:
    count = len(points)
    with path.open("wb") as file:
        file.write(
            f"# vtk DataFile Version 3.0\n{_description(view)}\nBINARY\nDATASET STRUCTURED_GRID\n"
            f"DIMENSIONS {shape[2]} {shape[1]} {shape[0]}\nPOINTS {count} float\n".encode()
        )
        file.write(points.astype(">f4").tobytes())
        file.write(f"\nPOINT_DATA {count}\nFIELD FieldData {len(arrays)}\n".encode())
        for name, values in arrays.items():
            file.write(
                f"{name} 1 {count} float\n".encode() + values.astype(">f4").tobytes() + b"\n"
            )


def _write_cells(
    view: ModelView,
    path: Path,
    points: Floats,
    arrays: Mapping[str, np.ndarray],
    cells: Integers,
    kind: int,
) -> None:
    parts = {
        "connectivity": cells.astype(np.int64).ravel(),
        "offsets": cells.shape[1] * np.arange(1, len(cells) + 1, dtype=np.int64),
        "types": np.full(len(cells), kind, np.uint8),
    }
    piece = f'NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}"'
    _write_xml(
        view, path, "UnstructuredGrid", piece, points, arrays, f"<Cells>{_arrays(parts)}</Cells>"
    )


def _write_xml(
    view: ModelView,
    path: Path,
    grid: str,
    piece: str,
    points: Floats,
    arrays: Mapping[str, np.ndarray],
    cells: str = "",
) -> None:
    kind = grid.split()[0]
    origin = _arrays({"origin_longitude_latitude": np.array(local_origin(view))})
    path.write_text(
        f'<?xml version="1.0"?>\n<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" '
        f'header_type="UInt64">\n<!-- {_description(view)} -->\n'
        f"<{grid}><FieldData>{origin}</FieldData>\n<Piece {piece}>\n"
        f"<Points>{_arrays({'points': points})}</Points>{cells}\n"
        f"<PointData>{_arrays(arrays)}</PointData></Piece></{kind}></VTKFile>\n",
        encoding="utf-8",
    )


def _arrays(arrays: Mapping[str, np.ndarray]) -> str:
    elements = []
    for name, values in arrays.items():
        if values.dtype == object:
            tag, kind, data = "Array", "String", "".join(f"{text}\0" for text in values).encode()
        else:
            tag, kind = "DataArray", _TYPES[values.dtype.name]
            data = values.astype(values.dtype.newbyteorder("<")).tobytes()
        text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()
        components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
        elements.append(
            f'<{tag} type="{kind}" Name="{name}" NumberOfTuples="{len(values)}"{components} '
            f'format="binary">{text}</{tag}>\n'
        )
    return "".join(elements)
