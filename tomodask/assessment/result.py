"""What an assessment finds, before and after it is written."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from tomodask.assessment.patterns import Pattern


@dataclass(frozen=True, eq=False)
class AssessmentResult:
    """An assessment's fields, numbers and findings, before they are written."""

    model: xr.Dataset
    numbers: dict[str, Any]
    findings: Sequence[str]
    events: pd.DataFrame | None = None
    patterns: Sequence[Pattern] = ()  # the true models of a synthetic test


@dataclass(frozen=True, eq=False, repr=False)
class Assessed:
    """What an assessment's folder holds. Only "uncertainty" and "start" have `events`."""

    folder: Path
    summary: dict[str, Any]
    model: xr.Dataset
    events: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"<Assessed in {self.folder}: {self.summary['findings'][0]}>"
