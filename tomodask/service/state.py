"""How a region's last run went. Only the holder of its lock writes this."""

from datetime import UTC, datetime
from typing import Any

from tomodask.service.region import Record, Region, read_record, write_record


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def read_state(region: Region) -> Record:
    return read_record(region.private / "state.json")


def update_state(region: Region, **values: Any) -> None:
    write_record(region.private / "state.json", read_state(region) | values)
