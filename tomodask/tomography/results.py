"""From a finished store to what users get: the model, the tables and summary.json."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tomodask.catalog.tables import Catalog
from tomodask.digits import round_small
from tomodask.earth.phases import WAVES
from tomodask.observations.ground import ground_from_stations
from tomodask.results.branch_counts import count_branches
from tomodask.results.model_file import model_dataset, model_under_mean_moho
from tomodask.results.rounding import rounded
from tomodask.results.run_files import Result
from tomodask.results.summary import count_all, versions, warn_of_data
from tomodask.tomography.crust_summary import moho_summary, rays_at_moho, reference_warnings
from tomodask.tomography.grids.design import CELLS_PER_SPACING
from tomodask.tomography.records import SolveRecord
from tomodask.tomography.result_tables import final_tables
from tomodask.tomography.run import Record, Run
from tomodask.tomography.run_store import FORMAT_VERSION
from tomodask.tomography.station_summary import clock_table, station_summary

_WORRYING_LOSS = 0.03  # of the mean absolute residual


def collect_result(run: Run, catalog: Catalog, folder: Path) -> Result:
    """The last iteration's model and tables, with a summary of the picks' branches alone."""
    store, last = run.store, run.store.last_iteration()
    arranged, model = store.arranged(), store.model(last)
    ground = model.ground or arranged.ground or ground_from_stations(arranged.stations_km)
    moho_rays = rays_at_moho(run) if model.moho is not None else None
    events, picks, stations, late_unnamed = final_tables(run, catalog, arranged)
    model1d = model_under_mean_moho(model, moho_rays).to_frame()
    return Result(
        folder,
        model_dataset(model, store.derivative_weight_sum_km(last), ground, moho_rays),
        events,
        picks,
        stations,
        model1d.round(6) if store.solves_reference() else model1d,
        {"branches": count_branches(picks, late_unnamed)},
        clock_table(run),
    )


def summarise(run: Run, catalog: Catalog, result: Result, stages: list[str]) -> Record:
    """summary.json: the counts, the fit, what was solved for and what was chosen."""
    store, last = run.store, run.store.last_iteration()
    solves = [store.solve_record(iteration) for iteration in range(1, last + 1)]
    summary = {
        "format_version": FORMAT_VERSION,
        "key": store.key,
        **count_all(catalog, result.events, result.picks, result.stations),
        "iterations": [store.fit_record(iteration)["misfit"] for iteration in range(last + 1)],
        "solves": [{k: v for k, v in solve.items() if k != "seconds"} for solve in solves],
        "unknowns": _unknowns(run, last) if last else [],
        "update": store.record("update"),
        "start_model": store.start_record()["source"],
        "reference": "refined" if store.solves_reference() else "given",
        "given_model1d": store.start_record().get("given_model1d"),
        "moho": moho_summary(run, result.model),
        **result.summary,
        "late_shares": dict(zip("ps", store.late_shares(), strict=True)),
        "wadati_vpvs": store.record("prepare")["wadati_vpvs"],
        "noise_s": dict(zip("ps", rounded(store.noise_s(last), 4).tolist(), strict=True)),
        "chosen": {
            "location.min_depth_km": store.depth_range_km()[0],
            "grid.spacing_km": store.spacing_km(),
            "grid.depth_spacing_km": _level_km(run),
            "inversion.iterations": last,
            "inversion.smoothing": solves[-1]["smoothing"] if solves else None,
            "inversion.damping_length_km": run.slowness.prior().damping_length_km,
            **{
                block.smoothing_setting: solves[-1]["own_smoothing"][block.name]
                for block in run.blocks
                if solves and block.name in solves[-1].get("own_smoothing", {})
            },
        },
        "seconds": {stage: store.record(stage)["seconds"] for stage in stages},
        "versions": versions(),
    }
    warnings = store.record("prepare").get("warnings", []) + _warnings(result, solves)
    warnings += reference_warnings(run)
    summary |= station_summary(run, result.clocks)
    warnings += summary.pop("warnings")
    if last > 1 and (loss := -store.gain(last)) > _WORRYING_LOSS:
        warnings.append(
            f"the last iteration made the fit {loss:.0%} worse, so the inversion has not "
            "converged; raise inversion.smoothing, or set inversion.iterations"
        )
    for term in run.terms:
        summary |= term.summary()
        warnings += summary.pop("warnings", [])
    return summary | {"warnings": warnings}


def _level_km(run: Run) -> float:
    """The distance between the grid's levels, but for any closer ones near the surface."""
    level_km = run.settings.grid.depth_spacing_km
    return run.store.spacing_km() / CELLS_PER_SPACING if level_km == "auto" else level_km


def _unknowns(run: Run, last: int) -> list[dict[str, Any]]:
    """Each kind of unknown that was solved for: its number on the first grid, and its values."""
    nodes, entries = run.store.nodes(last)[0], []
    for block in run.blocks:
        if count := block.size(nodes):
            values = block.values(last)
            on_nodes = block.to_unknowns(block.shown(last), nodes)
            entries.append(
                {
                    "name": block.name,
                    "title": block.title,
                    "unit": block.unit,
                    "count": count,
                    "rms": round_small(float(np.sqrt(np.mean(on_nodes**2))), 4),
                    "values": block.labelled(values),
                }
            )
    return entries


def _warnings(result: Result, solves: Sequence[SolveRecord]) -> list[str]:
    warnings = warn_of_data(result.events, result.picks, result.stations)
    for wave in WAVES:
        if not result.stations[f"picks_{wave.lower()}"].any():
            warnings.append(
                f"no {wave} pick is used, so V{wave.lower()} and Vp/Vs are not measured"
            )
    if solves and solves[-1]["points_at_bound"]:
        warnings.append(
            f"{solves[-1]['points_at_bound']:,} grid points are held at "
            "inversion.max_anomaly_percent; the 1-D model may be far off, or the smoothing too low"
        )
    if solves and not solves[-1]["lsqr_converged"]:
        warnings.append("LSQR did not converge; raise inversion.smoothing")
    return warnings
