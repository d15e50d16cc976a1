"""The sections that steer location and tomography."""

from datetime import UTC, date, datetime, time
from typing import Annotated, Any, Literal, Self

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


Positive = Annotated[float, Field(gt=0)]
Moment = Annotated[
    datetime, BeforeValidator(_midnight), BeforeValidator(_no_numbers), AfterValidator(_utc)
]


class Selection(Section):
    """Which events and picks take part. Each one left out is listed with its reason."""

    min_picks: int = Field(6, ge=5)
    """The fewest usable P and S picks that an event may have. Four only fix its hypocentre."""
    max_residual_p_s: Auto | Positive = "auto"
    """The largest P residual in the starting model. "auto" follows the residuals' spread."""
    max_residual_s_s: Auto | Positive = "auto"
    """The same for S."""
    max_gap_deg: float = Field(360.0, gt=0, le=360)
    """The largest azimuthal gap between an event's stations."""
    max_distance_km: float = Field(500.0, gt=0, le=1500)
    """The largest epicentral distance of a pick."""
    min_magnitude: float | None = None
    """With a magnitude limit, events that have no magnitude are left out."""
    max_magnitude: float | None = None
    """The largest magnitude."""
    start_time: Moment | None = None
    """The first moment of the period, in UTC."""
    end_time: Moment | None = None
    """The first moment after the period, in UTC."""
    region: tuple[float, float, float, float] | None = None
    """Epicentres to keep: [west, east, south, north] in degrees; west may exceed east."""

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.region and not -90 <= self.region[2] < self.region[3] <= 90:
            raise ValueError("selection.region is [west, east, south, north], with south < north")
        return self


class Location(Section):
    """Limits on hypocentres."""

    min_depth_km: Auto | Annotated[float, Field(ge=-10, le=100)] = "auto"
    """The shallowest depth. "auto" is the highest station, or sea level if that is higher."""
    max_depth_km: float = Field(700.0, gt=0, le=800)
    """The greatest depth."""
    check_coordinates: bool = True
    """Refuse stations whose latitude and longitude fit the picks far better when swapped."""


class Grid(Section):
    """The nodes that carry the velocity anomalies."""

    spacing_km: Auto | Positive = "auto"
    """Distance between vertical lines of nodes. "auto" follows the length of the rays."""
    depth_spacing_km: Auto | Positive = "auto"
    """The least distance between nodes on a line. They lie further apart where rays are few."""
    rotations: tuple[float, ...] = Field((0.0, 22.0, 45.0, 67.0), min_length=1)
    """One grid is solved for each angle, in degrees, and the results are averaged."""


class Inversion(Section):
    """The inversion."""

    iterations: Auto | Annotated[int, Field(ge=0, le=100)] = "auto"
    """How many times to solve and relocate. "auto" stops when the fit stops improving."""
    smoothing: Auto | Annotated[float, Field(ge=0)] = "auto"
    """Weight of the anomalies' gradient. "auto" takes what best predicts withheld picks."""
    damping_length_km: Auto | Positive = "auto"
    """Anomalies fade over this distance where no ray holds them. Shorter damps more."""
    vertical_smoothing: float = Field(0.8, gt=0)
    """Weight of the vertical gradient, as a share of `smoothing`."""
    vpvs_smoothing: float = Field(0.7, ge=0, le=100)
    """Weight of the gradient of Vp/Vs, as a share of `smoothing`. At 0, Vp and Vs are separate."""
    station_correction_s: float = Field(0.1, ge=0)
    """The expected size of a P station correction; S is scaled by Vp/Vs. 0 solves for none."""
    max_anomaly_percent: float = Field(40.0, gt=0, le=80)
    """The bound on a velocity's departure from the 1-D model."""


class Solver(Section):
    """Where the work is done. These settings do not change the result."""

    placement: Literal["auto", "local", "distributed"] = "auto"
    """With "local", one task solves each grid. With "distributed", all workers share its rows."""
    processes: bool = False
    """Give each local worker a process of its own, where by default it is a thread."""
