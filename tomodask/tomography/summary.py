"""summary.json: the counts, the fit, what was chosen, and where it all came from."""

import platform
from importlib.metadata import version
from typing import Any

import pandas as pd

from tomodask.catalog.reading import input_files
from tomodask.catalog.selection import OF_EVENT, USED, count_left_out
from tomodask.catalog.tables import Catalog
from tomodask.output.result import Result
from tomodask.runtime.files import sha256_of
from tomodask.settings import Settings
from tomodask.tomography.equations import prior_of
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import FORMAT_VERSION, fit_stage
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


def input_hashes(settings: Settings) -> dict[str, str]:
    return {str(path): sha256_of(path) for path in input_files(settings.data) if path.is_file()}


def summarise(run: Run, catalog: Catalog, result: Result, stages: list[str]) -> dict[str, Any]:
    store, last = run.store, run.store.last_iteration()
    solves = [store.record(f"solve-{iteration}") for iteration in range(1, last + 1)]
    grid = store.grid(0)
    damaged = [record for record in catalog.skipped if record.damaged]
    summary = {
        "format_version": FORMAT_VERSION,
        "key": store.key,
        "events": _counts(result.events),
        "picks": _counts(result.picks),
        "stations": {
            "read": len(result.stations),
            "used": int((result.stations[["picks_p", "picks_s"]].sum(axis=1) > 0).sum()),
        },
        "skipped": {
            "count": sum(record.count for record in damaged),
            "records": [
                {"file": record.file, "line": record.line, "reason": record.reason}
                for record in damaged[:_LISTED_RECORDS]
            ],
        },
        "iterations": [store.record(fit_stage(i))["misfit"] for i in range(last + 1)],
        "solves": [{k: v for k, v in solve.items() if k != "seconds"} for solve in solves],
        "update": store.record("update"),
        "start_model": store.record("start-model")["source"],
        "wadati_vpvs": store.record("prepare")["wadati_vpvs"],
        "noise_s": dict(zip("ps", store.noise_s(last).round(4).tolist(), strict=True)),
        "chosen": {
            "location.min_depth_km": store.depth_range_km()[0],
            "grid.spacing_km": store.record("locate")["spacing_km"],
            "grid.depth_spacing_km": round(float(grid.depth_km[1] - grid.depth_km[0]), 6),
            "inversion.iterations": last,
            "inversion.smoothing": solves[-1]["smoothing"] if solves else None,
            "inversion.damping_length_km": prior_of(run).damping_length_km,
        },
        "seconds": {stage: store.record(stage)["seconds"] for stage in stages},
        "versions": {
            "tomodask": __version__,
            "python": platform.python_version(),
            **{library: version(library) for library in _LIBRARIES},
        },
    }
    return summary | {"warnings": _warnings(result, solves)}


def _counts(table: pd.DataFrame) -> dict[str, Any]:
    used = int((table["status"] == USED).sum())
    return {"read": len(table), "used": used, "left_out": count_left_out(table["status"])}


def _warnings(result: Result, solves: list[dict[str, Any]]) -> list[str]:
    picks, warnings = result.picks, []
    counts = picks.groupby(["station", "status"]).size().reset_index(name="count")
    for code, judged in counts[~counts["status"].str.startswith(OF_EVENT)].groupby("station"):
        left_out = zip(judged["count"], judged["status"], strict=True)
        count, reason = max((pair for pair in left_out if pair[1] != USED), default=(0, ""))
        total = judged["count"].sum()
        is_fault = reason not in ("zero weight", "duplicate", "not the first arrival")
        if is_fault and count > total / 2 and (count >= 5 or "station" in reason):
            warnings.append(f"station {code}: {count} of its {total} picks are left out: {reason}")
    used = picks[picks["status"] == USED]
    if len(used) < len(picks) / 2:
        warnings.append(f"only {len(used):,} of the {len(picks):,} picks are used")
    at_limit = result.events.loc[result.events["status"] == USED, "depth_at_limit"]
    if at_limit.mean() > 0.05:
        warnings.append(
            f"{at_limit.sum():,} events are held at a depth limit (depth_at_limit in events.csv); "
            "their depths are not measured, or the 1-D model is wrong near the surface"
        )
    for phase in "PS":
        if not (used["phase"] == phase).any():
            warnings.append(
                f"no {phase} pick is used, so V{phase.lower()} and Vp/Vs are not measured"
            )
    if solves and solves[-1]["points_at_bound"]:
        warnings.append(
            f"{solves[-1]['points_at_bound']:,} grid points are held at "
            "inversion.max_anomaly_percent; the 1-D model may be far off, or the smoothing too low"
        )
    if solves and not solves[-1]["lsqr_converged"]:
        warnings.append("LSQR did not converge; raise inversion.smoothing")
    return warnings
