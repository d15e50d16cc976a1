"""The [data] section: which files to read, and how."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from tomodask.settings.base import Auto, Section


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | Path) else value


Paths = Annotated[tuple[Path, ...], BeforeValidator(_listed)]


class Data(Section):
    """Input. Paths are relative to this file, and formats are recognised by content."""

    picks: Paths = ()
    """Files or folders of arrival times."""
    stations: Paths = ()
    """Files or folders of station coordinates."""
    events: Paths = ()
    """Event lists. Events need no hypocentre or origin time."""
    catalog: Path | None = None
    """A catalog store, made by `tomodask catalog add`."""
    model: Path | None = None
    """A 1-D model or a run's folder. Unset: the station file's model, else one fitted to picks."""
    date_order: Auto | Literal["day-first", "month-first"] = "auto"
    """How to read a date such as 01/02/2024. With "auto", a file that leaves doubt is refused."""
    time_zone: str = "UTC"
    """The zone of times in tables that state none, such as "Europe/Istanbul"."""
    strict: bool = False
    """Refuse a damaged record, where by default it is skipped and reported."""
