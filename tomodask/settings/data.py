"""The [data] section: which files to read, and how."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt

from tomodask.settings.base import Auto, Place, Section


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | Path) else value


def zone_of(name: str) -> tzinfo:
    """The zone of a name such as UTC, Europe/Istanbul, +03:00 or UTC+3."""
    if name.upper() in ("UTC", "GMT", "UT", "Z"):
        return UTC
    if offset := re.fullmatch(r"(?i:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        sign, hours, minutes = offset.groups("0")
        return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('it should be a zone such as "Europe/Istanbul" or "+03:00"') from None


def _known_zone(name: str) -> str:
    zone_of(name)
    return name


Paths = Annotated[tuple[Path, ...], BeforeValidator(_listed)]


class Data(Section):
    """Input. Paths are relative to this file, and formats are recognised by content."""

    picks: Paths = Field((), examples=[["picks.csv"]])
    """Files or folders of arrival times."""
    stations: Paths = Field((), examples=[["stations.csv"]])
    """Files or folders of station coordinates."""
    events: Paths = Field((), examples=[["events.csv"]])
    """Event lists. Events need no hypocentre or origin time."""
    dt: Paths = Field((), examples=[["dt.cc", "dt.ct"]])
    """Differential times as hypoDD has them, for `relocate` and `invert`."""
    catalog: Place | None = Field(None, examples=["catalog.zarr"])
    """A catalog store, made by `tomodask catalog add`."""
    catalog_version: PositiveInt | None = Field(None, examples=[1])
    """The version of the catalog store to read. Unset: the latest."""
    model: Path | None = Field(None, examples=["model1d.csv"])
    """A 1-D model, a published 3-D one, or a run's folder with its model and corrections.

    Unset: the station file's model, else one fitted to the picks.
    """
    vp_vs: Annotated[float, Field(ge=1.2, le=5)] | None = Field(None, examples=[1.73])
    """Vp/Vs for a model whose file has Vp or Vs alone, and states no ratio."""
    moho: Path | None = Field(None, examples=["crust/hk.csv"])
    """Measured Moho depths, such as those of `tomodask rf hk`.

    They are data, with their errors, for the Moho of `invert`, and fix that of `model1d`.
    """
    topography: Auto | Path | None = Field(None, examples=["relief.nc"])
    """A NetCDF, GeoTIFF or Surfer grid of elevation in m, on longitude and latitude.

    Rays and earthquakes stay under it, and the model is blank above it. "auto" fetches a public
    grid from GMT's data server. Unset: the ground is drawn through the stations' elevations.
    """
    previous: Place | None = Field(None, examples=["last-run"])
    """A finished run of an earlier catalog, to be updated at a fraction of a full run's cost."""
    date_order: Auto | Literal["day-first", "month-first"] = "auto"
    """How to read a date such as 01/02/2024. With "auto", a file that leaves doubt is refused."""
    time_zone: Annotated[str, AfterValidator(_known_zone)] = "UTC"
    """The zone of times in tables that state none, such as "Europe/Istanbul"."""
    strict: bool = False
    """Refuse a damaged record, where by default it is skipped and reported."""
