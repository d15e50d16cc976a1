"""What every command's summary.json holds: counts, misfit, warnings and versions."""

import platform
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from tomodask.arrays import Floats, factorize_text
from tomodask.catalog import selection
from tomodask.catalog.kinds import KINDS, is_earthquake, kinds_of
from tomodask.catalog.selection import OF_EVENT, USED, count_left_out
from tomodask.catalog.tables import Catalog
from tomodask.digits import round_small
from tomodask.earth.phases import WAVES
from tomodask.observations.picks import SelectedPicks
from tomodask.results.network_geometry import geometry_warnings
from tomodask.version import __version__

_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "pandas",
    "xarray",
    "pyproj",
    "dask",
    "distributed",
    "zarr",
)
_LISTED_RECORDS = 100
# A station is not to blame for picks that are left out for these reasons.
_NO_FAULTS = (*selection.SOUND_BUT_UNUSED, selection.NOT_FIRST, selection.REFLECTION)


def versions() -> dict[str, str]:
    """The versions of TomoDask, Python and the libraries that can change a result."""
    libraries = {library: version(library) for library in _LIBRARIES}
    return {"tomodask": __version__, "python": platform.python_version(), **libraries}


def count_all(
    catalog: Catalog, events: pd.DataFrame, picks: pd.DataFrame, stations: pd.DataFrame
) -> dict[str, Any]:
    """Count what was read, used and left out, and list the first damaged records."""
    damaged = [record for record in catalog.skipped if record.damaged]
    return {
        "events": _counts(events),
        **count_kinds(events),
        "picks": _counts(picks),
        "stations": {
            "read": len(stations),
            "used": int((stations[["picks_p", "picks_s"]].sum(axis=1) > 0).sum()),
        },
        "skipped": {
            "count": sum(record.count for record in damaged),
            "records": [
                {"file": record.file, "line": record.line, "reason": record.reason}
                for record in damaged[:_LISTED_RECORDS]
            ],
        },
    }


def count_kinds(events: pd.DataFrame) -> dict[str, dict[str, int]]:
    """How many of the events that were read and used are "earthquakes", "shots" and "blasts"."""
    kinds, is_used = kinds_of(events), (events["status"] == USED).to_numpy()
    return {
        f"{kind}s": {
            "read": int((kinds == kind).sum()),
            "used": int((kinds[is_used] == kind).sum()),
        }
        for kind in KINDS
    }


def misfit_of(selected: SelectedPicks, residual_s: Floats) -> dict[str, float | None]:
    """The rms and the median absolute residual of the used P picks, and of the used S picks."""
    return misfit_from(residual_sizes_s(selected, residual_s))


def residual_sizes_s(selected: SelectedPicks, residual_s: Floats) -> list[Floats]:
    """The absolute residuals of the used picks: one array for P, and one for S."""
    wave = selected.observations.wave
    return [np.abs(residual_s[selected.used & (wave == index)]) for index in range(len(WAVES))]


def misfit_from(sizes_s: Sequence[Floats]) -> dict[str, float | None]:
    """The rms and the median of `residual_sizes_s`, for each wave. None for one without picks."""
    return {
        f"{name}_{wave.lower()}": round_small(float(measure(size_s)), 5) if len(size_s) else None
        for name, measure in (("rms", lambda r: np.sqrt(np.mean(r**2))), ("median_abs", np.median))
        for wave, size_s in zip(WAVES, sizes_s, strict=True)
    }


def warn_of_data(
    events: pd.DataFrame, picks: pd.DataFrame, stations: pd.DataFrame | None = None
) -> list[str]:
    """Warn of stations that lose most picks, few used picks, depths at a limit, and geometry."""
    faulty: dict[str, list[str]] = {}
    station, codes = factorize_text(picks["station"])
    status, statuses = factorize_text(picks["status"])
    sizes = np.bincount(station * len(statuses) + status)
    rows, columns = np.divmod(np.flatnonzero(sizes), max(len(statuses), 1))
    counts = pd.DataFrame({"station": codes[rows], "status": statuses[columns]}, dtype="str")
    counts["count"] = sizes[sizes > 0]
    for code, judged in counts[~counts["status"].str.startswith(OF_EVENT)].groupby("station"):
        left_out = zip(judged["count"], judged["status"], strict=True)
        count, reason = max((pair for pair in left_out if pair[1] != USED), default=(0, ""))
        total = judged["count"].sum()
        if reason not in _NO_FAULTS and count > total / 2 and (count >= 5 or "station" in reason):
            faulty.setdefault(reason, []).append(f"{code} ({count} of {total})")
    warnings = [
        f"picks are left out at {', '.join(names)}: {reason}"
        + ("; add their coordinates to --stations" if reason == "unknown station" else "")
        for reason, names in faulty.items()
    ]
    used = counts.loc[counts["status"] == USED, "count"].sum()
    if used < len(picks) / 2:
        warnings.append(f"only {used:,} of the {len(picks):,} picks are used")
    at_limit = events.loc[(events["status"] == USED) & is_earthquake(events), "depth_at_limit"]
    if at_limit.mean() > 0.05:
        warnings.append(
            f"{at_limit.sum():,} events are held at a depth limit (depth_at_limit in events.csv); "
            "their depths are not measured, or the 1-D model is wrong near the surface"
        )
    return warnings + geometry_warnings(events, stations)


def _counts(table: pd.DataFrame) -> dict[str, Any]:
    left_out = count_left_out(table["status"])
    return {"read": len(table), "used": len(table) - sum(left_out.values()), "left_out": left_out}
