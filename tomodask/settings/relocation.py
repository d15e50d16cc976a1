"""The [relocation] section."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from tomodask.settings.base import Auto, Section
from tomodask.settings.inversion import Positive


class Step(Section):
    """Iterations with one set of rules. With equal weights, each kind counts by its own noise."""

    iterations: int = Field(5, ge=1, le=200)
    catalog_weight: float = Field(1.0, ge=0)
    correlation_weight: float = Field(1.0, ge=0)
    cutoff_sigmas: float | None = Field(None, ge=1)
    catalog_separation_km: Positive | None = None
    correlation_separation_km: Positive | None = None


class Relocation(Section):
    """Double-difference relocation. `invert` follows the same rules for its pairs."""

    start: Auto | Literal["catalog", "located"] = "auto"
    """Where events start. "auto" locates them if the model is a run's, or if they have no place."""
    max_separation_km: Positive = 10.0
    """Events further apart than this are not paired by their picks."""
    max_neighbours: int = Field(10, ge=1, le=1000)
    """Each event is paired with so many of the nearest that share `min_links` picks with it."""
    min_links: int = Field(8, ge=4)
    """The fewest differential times that join two events in one cluster."""
    max_links: int = Field(50, ge=4)
    """The most catalog times of a pair. Those of the nearest stations are taken."""
    schedule: tuple[Step, ...] = Field(
        (
            Step(correlation_weight=0.1),
            Step(catalog_weight=0.2),
            Step(iterations=10, catalog_weight=0.2, cutoff_sigmas=4),
        ),
        min_length=1,
    )
    """Each step has iterations, catalog_weight and correlation_weight, and may have cutoff_sigmas,
    catalog_separation_km and correlation_separation_km. `invert` takes the last."""
    expected_shift_km: Auto | Positive = "auto"
    """The damping: how far events are expected to move. "auto" follows the data."""
    centroid_shift_km: Auto | Annotated[float, Field(ge=0)] = "auto"
    """The most that a cluster's centroid may move along each axis. 0 holds it, and "auto" is a
    third of the expected shift."""
    centroid_depths_km: dict[int, float] = Field({}, examples=[{"1": 8.5}])
    """Puts the centroids of the clusters with these numbers at these depths."""
    known_depths: Path | None = Field(None, examples=["moment-tensors/mechanisms.csv"])
    """A table of event_id and depth_km. Clusters move so that these events lie there on average."""
    bootstrap: int = Field(60, ge=0, le=10_000)
    """How many resampled solutions give the errors. With 0 there are none."""
    velocity_error_percent: float = Field(3.0, ge=0, le=50)
    """The error of the velocities within a cluster, which stretches it. Errors include it."""
    seed: int = Field(0, ge=0)
    """Seeds the bootstrap."""
