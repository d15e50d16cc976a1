"""What a finished run says of its Moho and of its 1-D model."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter

from tomodask.arrays import Floats
from tomodask.earth.moho import DEEPEST, ENOUGH_RAYS, MEASURING_RAYS, SHALLOWEST
from tomodask.earth.phases import WAVES
from tomodask.observations.picks import DEPTH, EPICENTRE
from tomodask.tomography.grids.design import CELLS_PER_SPACING
from tomodask.tomography.run import Run
from tomodask.tomography.run_store import MOHO, EventBlock, RunStore

_ON_MOHO_KM = 2e-4  # storage rounds a node by less
_DISAGREEMENT_PERCENT = 1.5  # rms; true anomalies, unevenly sampled, give up to 1


def rays_at_moho(run: Run) -> Floats:
    """How often the used rays cross or touch the Moho within a node spacing of each map point."""
    task = partial(_crossings_of_block, run.store)
    counts = run.cluster.reduce(task, run.store.blocks(), partial(np.sum, axis=0))
    width = 2 * CELLS_PER_SPACING + 1
    return np.rint(uniform_filter(counts, width, mode="constant") * width**2).clip(0)


def _crossings_of_block(store: RunStore, block: EventBlock) -> Floats:
    moho, grid = store.start_moho(), store.grid()
    assert moho is not None
    _, paths = store.rays(store.last_iteration(), block)
    nodes_km = paths.take(np.flatnonzero(store.selected(block).used)).nodes_km
    is_crust = nodes_km[:, DEPTH] < moho.level_km - _ON_MOHO_KM
    is_on = ~is_crust & (nodes_km[:, DEPTH] < moho.level_km + _ON_MOHO_KM)
    is_crossing = is_on & (np.roll(is_crust, 1) | np.roll(is_crust, -1))  # not a head wave's run
    edges_km = [
        np.append(axis, axis[-1] + grid.spacing_km) - grid.spacing_km / 2
        for axis in (grid.east_km, grid.north_km)
    ]
    return np.histogramdd(nodes_km[is_crossing, EPICENTRE], edges_km)[0]


def moho_summary(run: Run, model: xr.Dataset) -> dict[str, Any] | None:
    """Whether the Moho was solved for, its measured range of depths, and its fit to data.moho."""
    if "moho_depth" not in model:
        return None
    store, last, located = run.store, run.store.last_iteration(), run.store.location_record()
    is_solved = located["solves_moho"] and last > 0
    depth_km, is_measured = model["moho_depth"].values, model["moho_rays"].values >= MEASURING_RAYS
    depth_km = depth_km[is_measured] if is_measured.any() else depth_km
    points, moho = store.moho_points_on_grid(), store.model(last).moho
    assert moho is not None
    misfit_km = points.depth_km - moho.surface.depth_at(points.east_km, points.north_km)
    return {
        "solved": is_solved,
        "reason": None if is_solved else _why_not_solved(run),
        "rays": located["moho_rays"],
        "mean_km": round(float(depth_km.mean()), 2),
        "min_km": round(float(depth_km.min()), 2),
        "max_km": round(float(depth_km.max()), 2),
        "smoothing": store.solve_record(last)["own_smoothing"][MOHO] if is_solved else None,
        "measured_points": len(misfit_km),
        "measured_rms_km": round(float(np.sqrt(np.mean(misfit_km**2))), 2)
        if len(misfit_km)
        else None,
    }


def _why_not_solved(run: Run) -> str:
    if run.settings.inversion.moho is False:
        return "inversion.moho is false"
    if run.store.last_iteration() == 0:
        return "inversion.iterations is 0"
    if not run.store.solves_reference():
        return "the 1-D model is held"
    rays = run.store.location_record()["moho_rays"]
    return f"only {rays:,} rays reach it, and {ENOUGH_RAYS} are needed"


def reference_warnings(run: Run) -> list[str]:
    """Warnings of a held 1-D model that the picks disagree with, and of the Moho."""
    if run.store.last_iteration() == 0:
        return []
    warnings = _warn_of_held_model(run) + _warn_of_moho_limits(run.store)
    is_used = run.store.location_record()["solves_moho"]
    if run.settings.data.moho and not (is_used or run.store.start_record()["moho_follows_data"]):
        warnings.append(f"data.moho is not used, since {_why_not_solved(run)}")
    return warnings


def _warn_of_held_model(run: Run) -> list[str]:
    """A wrong 1-D model shows in the anomalies' means over each level, weighted by ray length."""
    store, last = run.store, run.store.last_iteration()
    if store.solves_reference():
        return []
    coverage_km = store.derivative_weight_sum_km(last).astype(float)
    length_km = coverage_km.sum(axis=(1, 2))
    total = (run.slowness.departure(last) * coverage_km).sum(axis=(1, 2))
    percent = 100 / (1 + total / np.maximum(length_km, 1e-9)) - 100
    shares = length_km / np.maximum(length_km.sum(axis=1, keepdims=True), 1e-9)
    rms_percent = np.sqrt((shares * percent**2).sum(axis=1))
    wave = int(rms_percent.argmax())
    if rms_percent[wave] < _DISAGREEMENT_PERCENT:
        return []
    level = int(np.argmax(shares[wave] * percent[wave] ** 2))
    remedy = "start from a better one, such as that of `tomodask model1d`"
    if run.settings.inversion.reference == "given":
        remedy = 'set inversion.reference = "refine"'
    return [
        f"the picks disagree with the 1-D model, which is held: on average they move "
        f"V{WAVES[wave].lower()} by {percent[wave, level]:+.1f}% at "
        f"{store.grid().depth_km[level]:.3g} km. Its errors stay in the velocities and the depths; "
        f"{remedy}"
    ]


def _warn_of_moho_limits(store: RunStore) -> list[str]:
    if not store.location_record().get("solves_moho"):
        return []
    moho = store.model(store.last_iteration()).moho
    assert moho is not None
    least_km, most_km = SHALLOWEST * moho.level_km, DEEPEST * moho.level_km
    if least_km < moho.surface.depth_km.min() and moho.surface.depth_km.max() < most_km:
        return []
    return [
        f"in places the Moho is held at a limit of the {least_km:.1f} to {most_km:.0f} km that one "
        "1-D model can be stretched to; it is not measured there"
    ]
