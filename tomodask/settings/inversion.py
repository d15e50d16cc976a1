"""The sections that steer location and tomography."""

import re
from datetime import UTC, date, datetime, time
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tomodask.settings.base import Auto, Section


def _midnight(value: Any) -> Any:
    is_day = isinstance(value, date) and not isinstance(value, datetime)
    return datetime.combine(value, time()) if is_day else value


def _no_numbers(value: Any) -> Any:
    if isinstance(value, int | float) or str(value).isdigit():  # pydantic reads Unix seconds
        raise ValueError("write a date such as 2023-02-06")
    return value


def _utc(value: datetime) -> datetime:
    return value.astimezone(UTC).replace(tzinfo=None) if value.tzinfo else value


def _ascending(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) == 1 or any(a >= b for a, b in pairwise(values)):
        raise ValueError("it should be two or more numbers in ascending order")
    return values


def _as_texts(value: Any) -> Any:
    return [str(item) for item in (value if isinstance(value, list | tuple) else [value])]


class StationPeriod(NamedTuple):
    """An entry of selection.exclude_stations: "CODE", or "CODE START/END" with an open side."""

    code: str
    start: datetime | None = None
    end: datetime | None = None  # the first moment after it

    @classmethod
    def parse(cls, entry: str) -> "StationPeriod":
        code, *period = re.split(r"\s+(?=/|\d{4}-|\S*/)", entry.strip(), maxsplit=1)
        if not period:
            return cls(code)
        try:
            texts = [text.strip() for text in period[0].split("/")]
            start, end = (_utc(datetime.fromisoformat(text)) if text else None for text in texts)
        except (ValueError, OverflowError):
            raise ValueError(
                f'write {entry!r} as "CODE" or "CODE 2020-01-31/2020-06-30T12:00"'
            ) from None
        if start and end and start >= end:
            raise ValueError(f"the period in {entry!r} must start before it ends")
        return cls(code, start, end)


def _station_periods(entries: tuple[str, ...]) -> tuple[str, ...]:
    for entry in entries:
        StationPeriod.parse(entry)
    return entries


Ascending = Annotated[tuple[float, ...], AfterValidator(_ascending)]
Range = Annotated[tuple[float, float], AfterValidator(_ascending)]
Ids = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]
Positive = Annotated[float, Field(gt=0)]
Depth = Annotated[float, Field(ge=-1000, le=3000)]
Depths = Annotated[tuple[Depth, ...], Field(max_length=1000), AfterValidator(_ascending)]
UtcTime = Annotated[
    datetime, BeforeValidator(_midnight), BeforeValidator(_no_numbers), AfterValidator(_utc)
]


class Selection(Section):
    """Which events and picks take part. Each one left out is listed with its reason."""

    min_picks: int = Field(6, ge=4)
    """The fewest usable P and S picks that an event may have. For `locate` the default is 4."""
    max_residual_p_s: Auto | Positive = "auto"
    """The largest P residual in the starting model. "auto" follows the residuals' spread."""
    max_residual_s_s: Auto | Positive = "auto"
    """The same for S."""
    max_gap_deg: float = Field(360.0, gt=0, le=360)
    """The largest azimuthal gap between an event's stations."""
    max_distance_km: float = Field(500.0, gt=0, le=1500)
    """The largest epicentral distance of a pick."""
    min_magnitude: float | None = Field(None, examples=[1.5])
    """With a magnitude limit, events that have no magnitude are left out."""
    max_magnitude: float | None = Field(None, examples=[6.0])
    """The largest magnitude."""
    start_time: UtcTime | None = Field(None, examples=["2023-02-06"])
    """The first moment of the period, in UTC."""
    end_time: UtcTime | None = Field(None, examples=["2024-01-01"])
    """The first moment after the period, in UTC."""
    region: tuple[float, float, float, float] | None = Field(
        None, examples=[[26.0, 28.0, 37.8, 39.0]]
    )
    """Epicentres to keep: [west, east, south, north] in degrees; west may exceed east."""
    exclude_stations: Annotated[Ids, AfterValidator(_station_periods)] = Field(
        (), examples=[["BAD", "KO.URLA 2020-01-01/2020-07-01"]]
    )
    """Stations whose picks are left out: "CODE" or "NETWORK.CODE", or with a period in UTC,
    "CODE START/END". Either side of the period may be blank."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.region and not -90 <= self.region[2] < self.region[3] <= 90:
            raise ValueError("selection.region is [west, east, south, north], with south < north")
        return self


class Location(Section):
    """Limits on hypocentres."""

    min_depth_km: Auto | Annotated[float, Field(ge=-10, le=100)] = "auto"
    """The shallowest depth. "auto" is the ground: data.topography, or one through the stations."""
    max_depth_km: float = Field(700.0, gt=0, le=800)
    """The greatest depth."""
    check_coordinates: bool = True
    """Refuse stations whose latitude and longitude fit the picks far better when swapped."""
    use_phase_names: bool = True
    """In a model with a Moho, time Pg, Pn, PmP and their S waves apart. If false, only the first
    pick of each wave at a station is used, as a first arrival."""
    noise_s: tuple[Positive, Positive] | None = Field(None, examples=[[0.1, 0.2]])
    """For `locate`: a typical P and S pick's standard deviation.

    Unset: that of the model's run; else that of the picks, or with under 20 events [0.1, 0.2].
    """
    known_position: Ids = Field((), examples=[["quarry-1", "shot-1"]])
    """Ids of shots and quarry blasts that stay where the event list puts them."""
    known_time: Ids = Field((), examples=[["shot-1"]])
    """Ids of events that keep the event list's origin time."""


class Grid(Section):
    """The nodes that carry the velocity anomalies."""

    spacing_km: Auto | Positive = "auto"
    """Distance between vertical lines of nodes. "auto" follows the length of the rays."""
    depth_spacing_km: Auto | Positive = "auto"
    """The least distance between nodes on a line. They lie further apart where rays are few."""
    rotations: tuple[float, ...] = Field((0.0, 22.0, 45.0, 67.0), min_length=1, max_length=360)
    """One grid is solved for each angle, in degrees, and the results are averaged."""
    nodes: Literal["adaptive", "regular"] = "adaptive"
    """Either "adaptive", which follows the rays' density, or "regular", at every level."""
    origin: tuple[float, float] | None = Field(None, examples=[[27.0, 38.4]])
    """[longitude, latitude] from which x_km and y_km count. With it, rotations default to [0]."""
    x_km: Ascending = Field((), examples=[[-100.0, -20.0, -10.0, 0.0, 10.0, 20.0, 100.0]])
    """Your own lines of nodes, east of the origin before rotation, which is clockwise."""
    y_km: Ascending = Field((), examples=[[-100.0, -10.0, 0.0, 10.0, 100.0]])
    """The same, north of it."""
    depths_km: Depths = Field((), examples=[[-2.0, 2.0, 6.0, 12.0, 20.0, 40.0]])
    """Your own depths of nodes."""
    fixed_layers_km: tuple[Range, ...] = Field((), examples=[[[30.0, 700.0]]])
    """Depth ranges [top, bottom] that keep the starting model's velocities."""
    fixed_boxes: tuple[tuple[float, float, float, float, float, float], ...] = Field(
        (), examples=[[[26.9, 27.1, 38.3, 38.5, -2.0, 2.0]]]
    )
    """The same for the nodes in boxes: [west, east, south, north, top_km, bottom_km]."""

    @property
    def is_adaptive(self) -> bool:
        return self.nodes == "adaptive" and not (self.x_km or self.depths_km)

    @model_validator(mode="before")
    @classmethod
    def _one_rotation_of_given_nodes(cls, values: Any) -> Any:
        has_origin = isinstance(values, dict) and values.get("origin")
        return {"rotations": (0.0,), **values} if has_origin else values

    @model_validator(mode="after")
    def _check_given_nodes(self) -> Self:
        if len({bool(self.origin), bool(self.x_km), bool(self.y_km)}) > 1:
            raise ValueError("give grid.origin, grid.x_km and grid.y_km together")
        if self.origin and abs(self.origin[1]) > 90:
            raise ValueError("grid.origin is [longitude, latitude]")
        return self


class Inversion(Section):
    """The inversion: its unknowns, regularisation, weights, and when it stops."""

    iterations: Auto | Annotated[int, Field(ge=0, le=100)] = "auto"
    """How many times to solve and relocate. "auto" stops when the fit stops improving."""
    reference: Literal["refine", "given"] = "refine"
    """With "refine", a given 1-D model is only a start: its velocities and its jumps give way to
    the picks. With "given" it is held, and only anomalies about it are solved for."""
    moho: Auto | bool = "auto"
    """Whether to solve for the Moho's depth. "auto" does where 100 rays reach it, unless the 1-D
    model is held."""
    moho_smoothing: Auto | Positive = "auto"
    """Weight of the Moho's slope: one over the km by which neighbouring nodes are expected to
    differ. "auto" takes what best predicts withheld picks."""
    catalog_pairs: bool = False
    """Add differential times from the picks of neighbours, by the rules of [relocation]."""
    minimum_1d: bool = False
    """First find the minimum 1-D model and its station corrections, as [model1d] says."""
    f_test: bool = False
    """Stop sooner, once an F-test at 95% finds no fall in the mean robust misfit."""
    unknowns: Literal["vp-vs", "vp-vpvs"] = "vp-vs"
    """Vp and Vs from P and S times, or Vp and Vp/Vs from P and S-P times."""
    smoothing: Auto | Annotated[float, Field(ge=0)] = "auto"
    """Weight of the anomalies' gradient. "auto" takes what best predicts withheld picks, or 6 if
    there are fewer than 200 picks."""
    damping_length_km: Auto | Positive = "auto"
    """Anomalies fade over this distance where no ray holds them. Shorter damps more."""
    damping_p: float = Field(0.0, ge=0, le=1e4)
    """Further damping of Vp, in the units of smoothing / damping_length_km."""
    damping_s: float = Field(0.0, ge=0, le=1e4)
    """The same for Vs, or for Vp/Vs if that is the unknown."""
    vertical_smoothing: float = Field(0.8, gt=0)
    """Weight of the vertical gradient, as a share of `smoothing`."""
    vpvs_smoothing: float = Field(0.7, ge=0, le=100)
    """Weight of the gradient of Vp/Vs, as a share of `smoothing`. At 0, Vp and Vs are separate."""
    station_correction_s: float = Field(0.1, ge=0)
    """The expected size of a P station correction; S is scaled by Vp/Vs. 0 solves for none."""
    max_anomaly_percent: float = Field(40.0, gt=0, le=80)
    """The bound on a velocity's departure from the 1-D model."""
    path_errors: bool = True
    """Measure the error that picks on like paths share, and weigh them down by it."""
    use_pick_quality: bool = True
    """Weight picks by their weight codes and stated uncertainties."""
    distance_taper_km: Range | None = Field(None, examples=[[80.0, 150.0]])
    """A pick's weight falls from 1 to 0 between these epicentral distances."""
    residual_taper_s: Range | None = Field(None, examples=[[0.2, 0.8]])
    """A pick's weight falls from 1 to 0 between these absolute residuals. When velocities are
    solved for, this replaces Cauchy's weights."""


class Update(Section):
    """How a run builds on the one that data.previous names."""

    iterations: int = Field(1, ge=1, le=100)
    """How many times an update solves and relocates."""
    max_change: float = Field(0.3, ge=0)
    """A full run is made once this share of the picks has changed since the last full one."""


class Solver(Section):
    """Where the work is done. These settings do not change the result."""

    placement: Literal["auto", "local", "distributed"] = "auto"
    """With "local", one task solves each grid. With "distributed", all workers share its rows."""
