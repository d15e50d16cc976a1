"""Each assessment's figures and their captions. Nothing is drawn until it is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from tomodask.arrays import Floats
from tomodask.assessment.assessed_run import TITLES, WELL_SAMPLED_RAYS, AssessedRun
from tomodask.assessment.result import AssessmentResult
from tomodask.assessment.start import MOHO_AGREEMENT_KM
from tomodask.digits import round_up
from tomodask.plotting.assessments import charts
from tomodask.plotting.colours import Scale, fit_limits
from tomodask.plotting.model_view import ModelView
from tomodask.plotting.panels import Panel, panel_of
from tomodask.plotting.quantities import QUANTITIES, UNCERTAINTIES
from tomodask.plotting.sections import section_panels
from tomodask.plotting.slices import slice_panels

_SLICES = 3
_FADED = "Grey parts have few rays."
_UNMEASURED = "In grey parts, too few rays reach the Moho to measure it."


@dataclass(frozen=True, eq=False)
class Plot:
    """A figure that is yet to be drawn, with its file's stem and its caption."""

    name: str
    caption: str
    draw: Callable[[], Figure]


def figures_of(name: str, assessed: AssessedRun, found: AssessmentResult) -> list[Plot]:
    """The figures of the assessment of this name."""
    draw = {
        "checkerboard": of_recovery,
        "spike": of_recovery,
        "odd-even": of_halves,
        "resolution": of_resolution,
        "tradeoff": of_tradeoff,
        "uncertainty": of_uncertainty,
        "start": of_starts,
    }[name]
    return draw(assessed, ModelView(assessed.result, assessed.run.settings, assessed=False), found)


def of_recovery(assessed: AssessedRun, view: ModelView, found: AssessmentResult) -> list[Plot]:
    """The figures of a checkerboard or spike test: input beside result, and their semblance."""
    model, tested, recovered = (
        found.model,
        found.patterns,
        found.numbers["recovered_from_semblance"],
    )
    plots: list[Plot] = []
    phases = list(assessed.waves.values())
    for index, pattern in enumerate(tested):
        fields, depths_km = model.isel(size=index), _depths_km(view, pattern.middles_km)
        what = f"Synthetic test with {pattern.title if pattern.percent.any() else 'noise alone'}"
        text = f"{what}: the input beside what is recovered, in {{}}. {_FADED}".format
        panels = [panel for wave in phases for panel in _input_and_recovered(view, fields, wave)]
        plots += [
            _slices(view, f"{pattern.name}-slices", text("depth slices"), panels, depths_km),
            _sections(view, f"{pattern.name}-sections", text("sections"), panels[:2]),
        ]
        if "dvpvs" in fields and abs(fields["true_dvpvs"]).max() > 0.01:
            ratio = _input_and_recovered(view, fields, "pvs")
            plots.append(_slices(view, f"{pattern.name}-vpvs", text("Vp/Vs"), ratio, depths_km))
    if "moho" in found.numbers:
        plots += _of_moho_recovery(assessed, view, found)
    if not any(pattern.percent.any() for pattern in tested):
        return plots
    local = [
        Panel(model[f"recovery_{phases[0]}"][i], f"Semblance, {p.name}", "sequential", (0.5, 1))
        for i, p in enumerate(tested)
    ]
    caption = (
        f"Local recovery of {TITLES[phases[0]]}: the semblance of input and result is 1 where they "
        "agree, and 0.5 where nothing comes back. Grey parts have few rays, or no input."
    )
    depths_km = _depths_km(view, tested[0].middles_km)
    plots.append(_slices(view, "recovery", caption, local[:4], depths_km))
    if len(tested) > 1:
        limits = 0, round_up(tested[-1].size_km)
        panels = [
            Panel(model[f"smallest_size_{p}"], f"Size in {TITLES[p]} (km)", "sequential", limits)
            for p in phases
        ]
        caption = (
            f"The smallest size that is recovered, with a semblance of {recovered:g} or more. In "
            "grey parts none is."
        )
        plots.append(_slices(view, "smallest-size", caption, panels))
    return plots


def _of_moho_recovery(
    assessed: AssessedRun, view: ModelView, found: AssessmentResult
) -> list[Plot]:
    model, numbers = found.model, found.numbers["moho"]
    reach_km = round_up(0.999 * numbers["input_km"])
    relief = partial(Scale, "ratio", -reach_km, reach_km)
    maps = [
        (model["true_moho_relief"], relief("Input sinking (km)"), None),
        (model["moho_relief"], relief("Found sinking (km)"), assessed.moho_measured),
        (model["recovery_moho"], Scale("sequential", 0.5, 1, "Semblance"), None),
    ]
    what = f"Synthetic test with {numbers['size_km']:g} km cells of relief on the Moho"
    # On the scale of the velocities' own test, to which the leakage is to be compared.
    reach = round_up(0.999 * max(float(abs(found.patterns[-1].percent).max()), 1))
    leakage = [
        Panel(
            model[f"moho_leakage_dv{wave}"],
            f"False {TITLES[wave]} anomaly (%)",
            limits=(-reach, reach),
            mask=view.mask(f"v{wave}"),
        )
        for wave in assessed.waves.values()
    ]
    return [
        Plot(
            "moho",
            f"{what}: (a) the input, (b) what is recovered, (c) their semblance. {_UNMEASURED}",
            partial(charts.moho_maps, view, maps),
        ),
        _sections(
            view,
            "moho-leakage",
            f"{what}: the anomalies that are found, although the input has none. The line is the "
            f"run's own Moho. {_FADED}",
            leakage,
        ),
    ]


def of_starts(assessed: AssessedRun, view: ModelView, found: AssessmentResult) -> list[Plot]:
    """The starting and the final 1-D models, and maps and sections of the answers' spread."""
    model, limit = found.model, found.numbers["agreement_percent"]
    spreads = [
        Panel(
            model[f"v{name}_spread"],
            f"{TITLES[name]} spread (%)",
            "sequential",
            (0, round_up(3 * limit)),
            view.mask(f"v{name}"),
        )
        for name in assessed.quantities
    ]
    wave = next(iter(assessed.waves.values()))
    own = replace(
        panel_of(view, f"dv{wave}"), mask=model["agrees"] > 0, label=f"{TITLES[wave]} (%)"
    )
    caption = (
        "The standard deviation among the run and its four repeats, in {}, grey where rays are "
        f"few. Last come the run's anomalies, grey unless the five agree within {limit:g}%."
    ).format
    plots = [
        Plot(
            "models",
            "The 1-D models that the run and its four repeats started from, and their answers' "
            "mean profiles where the rays pass.",
            partial(charts.start_profiles, view, found.numbers["starts"]),
        ),
        _slices(view, "slices", caption("depth slices"), [*spreads, own]),
        _sections(view, "sections", caption("sections"), [spreads[0], own]),
    ]
    if "moho_depth_spread" in model:
        scale = Scale("sequential", 0, 3 * MOHO_AGREEMENT_KM, "Spread of the Moho's depth (km)")
        maps = [(model["moho_depth_spread"], scale, assessed.moho_measured)]
        text = f"The standard deviation of the Moho's depth among the five answers. {_UNMEASURED}"
        plots.append(Plot("moho", text, partial(charts.moho_maps, view, maps)))
    return plots


def of_halves(assessed: AssessedRun, view: ModelView, found: AssessmentResult) -> list[Plot]:
    """The figures of the odd-even test: the two halves' models, and their correlation."""
    model, by_depth = found.model, found.numbers["by_depth"]
    panels = [
        Panel(model[f"dv{p}_{half}"], f"{TITLES[p]}, {half} (%)", mask=view.mask(f"v{p}"))
        for p in assessed.waves.values()
        for half in ("odd", "even")
    ]
    caption = f"Anomalies from the starting model, found from the odd and the even events. {_FADED}"
    return [
        _slices(view, "slices", caption, panels),
        Plot(
            "by-depth",
            f"Correlation of the two halves at each depth, where {WELL_SAMPLED_RAYS:g} rays or "
            "more cross a square as wide as the nodes' spacing.",
            partial(charts.correlation_by_depth, by_depth),
        ),
    ]


def of_resolution(assessed: AssessedRun, view: ModelView, found: AssessmentResult) -> list[Plot]:
    """The figures of the resolution matrix: hit counts, diagonal, spread and a kernel."""
    model, numbers = found.model, found.numbers
    plots = []
    for order, wave in enumerate(assessed.waves.values()):
        mask, hits = model["resolved_s" if order else "resolved"] > 0, model[f"hits_{wave}"]
        widest_km = round_up(1.5 * numbers["max_spread_km"])
        panels = [
            Panel(xr.apply_ufunc(np.log10, hits.where(hits > 0)), "Hits (log₁₀)", "sequential"),
            Panel(model[f"diagonal_{wave}"].where(hits > 0), "Diagonal", "sequential"),
            Panel(model[f"spread_{wave}"], "Spread (km)", "sequential", (0, widest_km)),
            replace(panel_of(view, f"dv{wave}"), mask=mask, label=f"{TITLES[wave]} (%)"),
        ]
        caption = (
            f"Resolution of {TITLES[wave]}: the hit count, the resolution matrix's diagonal, the "
            f"spread, and the run's anomalies, grey where not resolved; {numbers['rule']}."
        )
        plots.append(_slices(view, f"slices-{wave}", caption, panels))
    longitude, latitude, depth_km = numbers["kernel_at"]
    caption = (
        f"The averaging kernel of the node at longitude {longitude:g}, latitude {latitude:g} and "
        f"{depth_km:g} km depth (cross): the weight that each place has in the value found there."
    )
    kernel = model[f"kernel_{next(iter(assessed.waves.values()))}"]
    draw = partial(charts.kernel_cuts, view, kernel, numbers["kernel_at"], numbers["max_spread_km"])
    return [*plots, Plot("kernel", caption, draw)]


def of_tradeoff(assessed: AssessedRun, view: ModelView, found: AssessmentResult) -> list[Plot]:
    """The trade-off curves, and slices at the run's smoothing, at less and at more."""
    model, numbers = found.model, found.numbers
    wave, smoothings = next(iter(assessed.waves.values())), model["smoothing"].to_numpy()
    own = int(np.searchsorted(smoothings, numbers["chosen"]["smoothing"]))
    mask = view.mask(f"v{wave}")
    panels = [
        Panel(model[f"dv{wave}"][i], f"Smoothing {smoothings[i]:g} (%)", mask=mask)
        for i in np.unique(np.clip([own - 2, own, own + 2], 0, len(smoothings) - 1))
    ]
    caption = f"{TITLES[wave]} anomalies at the run's smoothing and others. {_FADED}"
    return [
        Plot(
            "curves",
            "(a) Weighted variance of the fitted residuals against the anomalies' mean square; "
            "numbers are smoothings. (b) Robust misfit of withheld events' picks, in units of "
            "their noise's variance. A shorter damping length damps more.",
            partial(charts.tradeoff_curves, numbers),
        ),
        _slices(view, "slices", caption, panels),
    ]


def of_uncertainty(assessed: AssessedRun, view: ModelView, found: AssessmentResult) -> list[Plot]:
    """Slices and sections of the model's standard deviations."""
    model, is_clear = found.model, view.in_view
    if "moho_depth_std" in model:  # the far larger errors beside the Moho do not set the scale
        apart_km = abs(view.depth_km[:, None, None] - view.model["moho_depth"].to_numpy())
        is_clear = is_clear & (apart_km > 3 * model["moho_depth_std"].to_numpy())

    def limits(name: str) -> tuple[float, float] | None:
        is_beside_moho = (view.in_view & ~is_clear).any()
        return fit_limits("sequential", [model[name].values[is_clear]]) if is_beside_moho else None

    panels = [
        Panel(model[name], QUANTITIES[name].label, "sequential", limits(name))
        for name in UNCERTAINTIES
        if set(QUANTITIES[name].phases) <= set(view.phases)
    ]
    caption = "One standard deviation, in {}. It grows where rays are few.".format
    plots = [
        _slices(view, "slices", caption("depth slices"), panels),
        _sections(view, "sections", caption("sections"), panels[:2]),
    ]
    if "moho_depth_std" in model:
        std_km, on_map = model["moho_depth_std"], view.in_view.any(axis=0)
        highest_km = fit_limits("sequential", [std_km.to_numpy()[on_map]])[1]
        maps = [(std_km, Scale("sequential", 0, highest_km, "Moho uncertainty (km)"), None)]
        text = "One standard deviation of the Moho's depth. It grows where few rays reach the Moho."
        plots.append(Plot("moho", text, partial(charts.moho_maps, view, maps)))
    return plots


def _input_and_recovered(view: ModelView, fields: xr.Dataset, name: str) -> list[Panel]:
    true, found, title = fields[f"true_dv{name}"], fields[f"dv{name}"], TITLES[name]
    reach = round_up(0.999 * float(abs(true).max()))
    colours: Any = "ratio" if name == "pvs" else "anomaly"
    return [
        Panel(true, f"{title} input (%)", colours, (-reach, reach)),
        Panel(found, f"{title} found (%)", colours, (-reach, reach), view.mask(f"v{name}")),
    ]


def _depths_km(view: ModelView, middles_km: Floats) -> Floats:
    """The user's depths, or a few of the usual ones, moved to the middles of a pattern's layers."""
    depths_km = view.slice_depths_km
    if view.options.depths_km:
        return depths_km
    top_km, bottom_km = view.depth_km[[0, -1]]
    middles_km = middles_km[(middles_km >= top_km) & (middles_km <= bottom_km)]
    if len(middles_km):
        nearest = middles_km[abs(middles_km[:, None] - depths_km).argmin(axis=0)]
        depths_km = np.unique([float(f"{km:.3g}") for km in nearest]).clip(top_km, bottom_km)
    return depths_km[np.unique(np.linspace(0, len(depths_km) - 1, _SLICES).round().astype(int))]


def _slices(
    view: ModelView,
    name: str,
    caption: str,
    panels: Sequence[Panel],
    depths_km: Floats | None = None,
) -> Plot:
    depths_km = _depths_km(view, np.zeros(0)) if depths_km is None else depths_km
    return Plot(name, caption, partial(slice_panels, view, panels, depths_km))


def _sections(view: ModelView, name: str, caption: str, panels: Sequence[Panel]) -> Plot:
    return Plot(name, caption, partial(section_panels, view, panels))
