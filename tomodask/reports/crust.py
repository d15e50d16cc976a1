"""Sentences on the 1-D model, the Moho, and the branches of the picks."""

import numpy as np

from tomodask.digits import number_text
from tomodask.plotting.catalog_view import CatalogView
from tomodask.plotting.charts.crust import given_model, profile
from tomodask.plotting.model_view import ModelView
from tomodask.reports.findings import counted, listed


def crust_findings(view: ModelView) -> list[str]:
    """Sentences on what became of the given 1-D model, and on the Moho."""
    return [*_reference(view), *_moho(view)]


def branch_findings(view: CatalogView) -> list[str]:
    """A sentence on the picks by branch, if the model has a Moho."""
    if not (branches := view.summary.get("branches")):
        return []
    used = [f"{count:,} {name}" for name, count in branches["used"].items() if count]
    renamed = sum(branches["renamed"].values())
    sentence = (
        f"By branch, the used picks are {listed(used)}. "
        + (f"{counted(renamed, 'pick')} had" if renamed else "No pick had")
        + " to be renamed to the branch that explains the time."
    )
    if late := branches["late_unnamed"]:
        sentence += f" Of the picks that named no branch, {late:,} came after the first arrival."
    return [sentence]


def _reference(view: ModelView) -> list[str]:
    if (given := given_model(view)) is None:
        is_held = view.summary.get("reference") == "given"
        return ["The given 1-D model is kept as the reference, with its jumps."] if is_held else []
    top_km, bottom_km = view.depth_range_km
    depth_km, changes = np.linspace(top_km, bottom_km, 1000), []
    for phase in view.phases:
        lines = (profile(model, phase, top_km) for model in (given, view.tables.model1d))
        before, after = (np.interp(depth_km, rows_km, v) for v, rows_km in lines)
        rms_percent = 100 * np.sqrt(np.mean((after / before - 1) ** 2))
        changes.append(f"{rms_percent:.1f}% rms in V{phase.lower()}")
    return [
        f"The given 1-D model was only a start. Down to {number_text(bottom_km, 0)} km the final "
        f"one differs from it by {listed(changes)}."
    ]


def _moho(view: ModelView) -> list[str]:
    if not (moho := view.summary.get("moho")):
        return []
    low_km, high_km, mean_km = (f"{moho[name]:.1f}" for name in ("min_km", "max_km", "mean_km"))
    depth = f"{low_km} to {high_km} km" if low_km != high_km else f"{mean_km} km"
    if moho["solved"]:
        relief = f"and {mean_km} km on average" if low_km != high_km else "and shows no relief"
        sentence = (
            f"The Moho lies at {depth} depth, {relief}. "
            f"{counted(moho['rays'], 'ray')} cross or touch it."
        )
    else:
        reason = f", because {moho['reason']}" if moho["reason"] else ""
        sentence = f"The Moho was left alone, at {depth} depth{reason}. It is not a result."
    if moho["measured_points"] and moho["measured_rms_km"] is not None:
        points = counted(moho["measured_points"], "depth")
        sentence += f" It lies {moho['measured_rms_km']:.1f} km rms from the {points} of data.moho"
        sentence += ", which it was fitted to as well." if moho["solved"] else "."
    return [sentence]
