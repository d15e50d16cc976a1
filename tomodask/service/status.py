"""Each region's latest version and state."""

import contextlib
from pathlib import Path
from typing import Any

from tomodask.errors import InputError
from tomodask.service.inbox import files_set_aside
from tomodask.service.region import Record, Region, find_regions, read_record
from tomodask.service.state import read_state
from tomodask.service.versions import RECORD, latest_version


def status(regions: str | Path) -> dict[str, dict[str, Any]]:
    """For each region in the folder, its `version`, `events`, `picks`, `state`, errors and times.

    `state` is new, waiting, running, ok, held, failed or interrupted. Nothing is changed.
    """
    return {region.name: _status_of(region) for region in find_regions(regions)}


def _status_of(region: Region) -> Record:
    latest, version = None, {}
    try:
        latest = latest_version(region)
        version = read_record(latest / RECORD) if latest else {}
        state, set_aside = _current_state(region), files_set_aside(region)
    except (InputError, OSError) as error:
        state, set_aside = {"state": "failed", "last_error": str(error)}, []
    error_by_state = {"failed": state.get("last_error"), "held": state.get("message")}
    return {
        "version": latest and int(latest.name),
        "events": version.get("events", 0),
        "picks": version.get("picks", 0),
        "state": state.get("state", "new"),
        "error": error_by_state.get(state.get("state", "")),
        "folder": latest and str(latest),
        "catalog_version": version.get("catalog", {}).get("version"),
        "published": version.get("published"),
        **{
            name: state.get(name)
            for name in ("started", "finished", "succeeded", "last_error", "last_error_time")
        },
        "waiting_files": state.get("waiting", []),
        "set_aside": set_aside,
    }


def _current_state(region: Region) -> Record:
    state = read_state(region)
    with contextlib.suppress(OSError):  # a reader may have no right to try the lock
        if state.get("state") == "running" and not region.lock().is_taken():
            state = read_state(region)  # it may just have ended
            if state.get("state") == "running":
                state["state"] = "interrupted"
    return state


def status_table(found: dict[str, Record]) -> str:
    rows = [["region", "version", "events", "picks", "state", "published", "last run"]]
    notes = []
    for name, region in found.items():
        version = "-" if region["version"] is None else f"{region['version']:04d}"
        counts = f"{region['events']:,}", f"{region['picks']:,}"
        times = region["published"] or "-", region["started"] or "-"
        rows.append([name, version, *counts, region["state"], *times])
        if region["error"]:
            notes.append(f"{name}: {region['error']}")
        if region["set_aside"]:
            files = ", ".join(region["set_aside"])
            notes.append(f"{name}: set aside: {files}; {name}/set-aside/*.reason.txt says why")
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, *([""] if notes else []), *notes])
