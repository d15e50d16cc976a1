"""The [report] section."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from tomodask.settings.base import Auto, OneOrMore, Section
from tomodask.settings.data import Paths
from tomodask.settings.inversion import Positive, Range

Longitude = Annotated[float, Field(ge=-360, le=360)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Numbers = Annotated[tuple[float, ...], OneOrMore]


class Report(Section):
    """The report, the figures and the exports. These settings do not change the result."""

    title: str | None = Field(None, examples=["Gulf of Izmir"], coerce_numbers_to_str=True)
    """The study's name. Unset: the name of the run's folder."""
    region: tuple[Longitude, Longitude, Latitude, Latitude] | None = Field(
        None, examples=[[26.2, 27.8, 38.0, 38.9]]
    )
    """What the model's maps show: [west, east, south, north]. Unset: where most rays are."""
    depths_km: Numbers = Field((), examples=[[2.0, 10.0, 15.0, 20.0]], max_length=12)
    """Depths of the slices. Unset: a few that share the rays about equally."""
    sections: dict[str, tuple[Longitude, Latitude, Longitude, Latitude]] = Field(
        {},
        examples=[{"A": [26.3, 38.4, 27.7, 38.4], "B": [27.0, 38.0, 27.0, 38.9]}],
        max_length=100,
    )
    """Each section's name, and the longitude and latitude of its start and of its end.

    Unset: one from west to east and one from south to north, through the densest rays.
    """
    max_depth_km: Auto | Annotated[float, Field(gt=0, le=6371)] = "auto"
    """The bottom of the sections. "auto" follows the rays."""
    slice_events_km: Auto | Positive = "auto"
    """A slice shows the earthquakes within this distance of its depth."""
    section_events_km: Auto | Positive = "auto"
    """A section shows the earthquakes and stations within this distance of its plane."""
    anomaly_percent: Auto | Positive = "auto"
    """The anomaly at either end of the colour scale."""
    vpvs_range: Range | None = Field(None, examples=[[1.5, 2.0]])
    """The ends of the colour scale of Vp/Vs."""
    surface_vp_km_s: Auto | Positive = "auto"
    """The velocity whose depth is mapped, such as 7.5 for the Moho or 5.5 for the basement."""
    overlays: Paths = Field((), examples=[["faults.geojson", "towns.geojson"]])
    """GeoJSON files of lines and outlines, such as faults, and of points with a "name"."""
    mechanisms: Path | None = Field(None, examples=["mechanisms.csv"])
    """Beach balls for the maps: a table of longitude, latitude, strike, dip, rake and mw."""
    moho: Path | None = Field(None, examples=["crust/hk.csv"])
    """Moho depths from `tomodask rf hk`, to be drawn on sections. Unset: those of data.moho."""
    topography: Path | None = Field(None, examples=["relief.nc"])
    """A grid of elevation for the figures alone. Unset: that of data.topography."""
    emc_attributes: dict[str, str] = Field(
        {}, examples=[{"author_name": "Your name", "author_institution": "Your institution"}]
    )
    """Global attributes for `export --to emc`, such as the authors and the reference."""

    @model_validator(mode="after")
    def _check_places(self) -> Self:
        if self.region:
            west, east, south, north = self.region
            if south >= north or (east - west) % 360 == 0:
                raise ValueError("report.region is [west, east, south, north], with south < north")
        for name, (longitude, latitude, to_longitude, to_latitude) in self.sections.items():
            if (longitude - to_longitude) % 360 == 0 and latitude == to_latitude:
                raise ValueError(f"section {name} of report.sections ends where it starts")
        return self
