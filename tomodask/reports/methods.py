"""A methods paragraph with the settings that a run really used, and its references."""

from collections import Counter

import pandas as pd

from tomodask.catalog.branches import is_reflection
from tomodask.catalog.kinds import BLAST, EARTHQUAKE, SHOT, describe_kinds, kinds_of
from tomodask.catalog.selection import NO_HYPOCENTRE, USED
from tomodask.digits import number_text
from tomodask.earth.phases import WAVES
from tomodask.plotting.model_view import ModelView
from tomodask.plotting.quantities import SIZES, UNCERTAINTIES
from tomodask.reports.findings import DIFFERENTIAL_KINDS, counted, pick_counts
from tomodask.tomography.grids.design import BASIN_LEVEL_KM

_REFERENCES = (
    "Crameri, F. (2018). Scientific colour maps. Zenodo. doi:10.5281/zenodo.1243862",
    "Koulakov, I. (2009). LOTOS code for local earthquake tomographic inversion: benchmarks for "
    "testing tomographic algorithms. Bull. Seismol. Soc. Am., 99, 194–214.",
    "Paige, C. C. and Saunders, M. A. (1982). LSQR: an algorithm for sparse linear equations and "
    "sparse least squares. ACM Trans. Math. Softw., 8, 43–71.",
    "Wessel, P. and Smith, W. H. F. (1996). A global, self-consistent, hierarchical, "
    "high-resolution shoreline database. J. Geophys. Res., 101, 8741–8743.",
)
_MINIMUM_1D = (
    "Kissling, E., Ellsworth, W. L., Eberhart-Phillips, D. and Kradolfer, U. (1994). Initial "
    "reference models in local earthquake tomography. J. Geophys. Res., 99, 19635–19646."
)
_DOUBLE_DIFFERENCE = (
    "Zhang, H. and Thurber, C. H. (2003). Double-difference tomography: the method and its "
    "application to the Hayward fault, California. Bull. Seismol. Soc. Am., 93, 1875–1889."
)


def references(view: ModelView) -> list[str]:
    """The works that the methods paragraph of this run cites, in alphabetical order."""
    cited = list(_REFERENCES)
    if view.summary["start_model"] == "minimum":
        cited.append(_MINIMUM_1D)
    if "times" in view.summary:
        cited.append(_DOUBLE_DIFFERENCE)
    return sorted(cited)


def methods_paragraph(view: ModelView) -> str:
    """A paragraph for a paper: the data, their selection and the inversion of this run."""
    version = view.summary["versions"]["tomodask"]
    events = _used(view.tables.events)
    kinds = kinds_of(events, view.settings.location)
    counts = Counter(kinds)
    is_timed = events["event_id"].isin(view.settings.location.known_time) & (kinds == EARTHQUAKE)
    sentences = [
        f"We inverted {pick_counts(view)} {_times(view)} of {_listed(describe_kinds(counts))} at "
        f"{len(view.stations):,} stations with TomoDask {version}, whose scheme follows LOTOS "
        "(Koulakov, 2009).",
        *_selection(view, counts),
        *_held(counts, int(is_timed.sum())),
        *(
            _inversion(view, relocates=counts[SHOT] < len(events))
            if view.summary["solves"]
            else ["The starting model was not changed."]
        ),
        *_differential_times(view),
        *_appraisal(view),
        "Colour maps are from Crameri (2018), and shorelines from Wessel and Smith (1996).",
    ]
    return " ".join(sentences)


def _used(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["status"] == USED]


def _times(view: ModelView) -> str:
    """What the picks were timed as. Those that were fitted as a branch need not be the first."""
    picks = _used(view.tables.picks.filter(["branch", "status"]))
    if "branch" not in picks or picks["branch"].isin(WAVES).all():
        return "first-arrival times"
    reflected = is_reflection(picks.assign(phase_name=picks["branch"])).sum()
    return "arrival times" + (f" ({reflected:,} of them Moho reflections)" if reflected else "")


def _held(counts: Counter[str], timed_earthquakes: int) -> list[str]:
    held = {
        "the positions and origin times of the shots": counts[SHOT],
        "the positions of the blasts": counts[BLAST],
        f"the origin times of {counted(timed_earthquakes, EARTHQUAKE)}": timed_earthquakes,
    }
    parts = [text for text, count in held.items() if count]
    return [f"We held fixed {_listed(parts)}."] if parts else []


def _differential_times(view: ModelView) -> list[str]:
    if "times" not in view.summary:
        return []
    fits = [
        f"{number_text(1e3 * rms_s, 1)} ms over the "
        f"{view.summary[f'kept_{kind}']:.0%} of {name} times kept"
        for kind, name in DIFFERENTIAL_KINDS.items()
        if (rms_s := view.summary[f"rms_{kind}_s"]) is not None
    ]
    return [
        "Differential times were inverted with the absolute ones (Zhang and Thurber, 2003), and "
        f"weighted by residual and separation; their rms residual is {_listed(fits)}."
    ]


def _selection(view: ModelView, counts: Counter[str]) -> list[str]:
    selection = view.settings.selection
    rules = [f"at least {selection.min_picks} picks within {selection.max_distance_km:g} km"]
    for text, value in (
        (
            "an azimuthal gap of at most {:g}°",
            selection.max_gap_deg if selection.max_gap_deg < 360 else None,
        ),
        ("a magnitude of at least {:g}", selection.min_magnitude),
        ("a magnitude of at most {:g}", selection.max_magnitude),
        ("an origin time from {:%Y-%m-%d %H:%M}", selection.start_time),
        ("an origin time before {:%Y-%m-%d %H:%M}", selection.end_time),
        (
            "an epicentre at longitudes {0[0]:g} to {0[1]:g} and latitudes {0[2]:g} to {0[3]:g}",
            selection.region,
        ),
    ):
        if value is not None:
            rules.append(text.format(value))
    limits = {"P": selection.max_residual_p_s, "S": selection.max_residual_s_s}
    rejections = [
        f"{limits[phase]:g} s for {phase}" for phase in view.phases if limits[phase] != "auto"
    ]
    if len(rejections) < len(view.phases):
        automatic = "a limit drawn from the residuals' spread and the travel time"
        rejections.append(f"otherwise {automatic}" if rejections else automatic)
    if not counts[EARTHQUAKE]:
        return [
            f"Picks were used within {selection.max_distance_km:g} km, and were rejected if their "
            f"residual in {_start(view)} exceeded {_listed(rejections)}."
        ]
    noun = EARTHQUAKE if counts[SHOT] or counts[BLAST] else "event"
    return [
        f"Each {noun} had {_listed(rules)}.",
        f"{noun.capitalize()}s were located by a grid search with a robust misfit in "
        f"{_start(view)}, and picks were rejected whose residual there exceeded "
        f"{_listed(rejections)}.",
        *_false_events(view),
    ]


def _false_events(view: ModelView) -> list[str]:
    if not (count := int(view.tables.events["status"].isin([NO_HYPOCENTRE]).sum())):
        return []
    return [f"We left out {counted(count, 'event')} whose picks no one hypocentre explained."]


def _appraisal(view: ModelView) -> list[str]:
    """Where the errors, the sizes resolved and the mask come from."""
    linear, sentences = "were estimated from the last iteration's linearised equations", []
    if errors := view.measured(*UNCERTAINTIES):
        how = (
            "come from the uncertainty assessment" if view.is_from_assessment(errors[0]) else linear
        )
        sentences.append(
            f"The model's standard deviations {how}, and we name only connected anomalies that "
            "exceed two of them."
        )
    if sizes := view.measured(*SIZES):
        how = "were found by whole inversions" if view.is_from_assessment(sizes[0]) else linear
        sentences.append(f"The smallest checkerboards that come back {how}.")
    return [*sentences, view.mask_rule]


def _start(view: ModelView) -> str:
    source = view.summary["start_model"]
    if source in ("given", "minimum") and view.summary.get("reference") == "refined":
        begun = (
            "a given one" if source == "given" else "a minimum 1-D model (Kissling et al., 1994)"
        )
        return f"a 1-D model fitted to the picks from {begun}"
    return {
        "given": "a given 1-D model",
        "fitted": "a 1-D model fitted to the picks",
        "minimum": "a minimum 1-D model with station corrections (Kissling et al., 1994)",
        "3-D": "a given 3-D model",
    }[source]


def _crust(view: ModelView) -> list[str]:
    """What the run did with its 1-D model, its Moho, later arrivals and the ground."""
    summary, sentences = view.summary, []
    if summary.get("reference") == "refined":
        sentences.append(
            "The 1-D model was solved for in each iteration too, and a weak prior kept poorly "
            "measured depths off the ground."
        )
    if (moho := summary.get("moho")) and moho["solved"]:
        points = moho["measured_points"]
        measured = f" and {counted(points, 'measured depth')}" if points else ""
        sentences.append(
            f"The Moho was a sharp surface, whose depth was solved for from {moho['rays']:,} rays"
            f"{measured}, with a weight of {moho['smoothing']:g} on its slope."
        )
    elif moho:
        sentences.append("The Moho's depth was held fixed.")
    if summary.get("branches") and view.settings.location.use_phase_names:
        sentences.append(
            "Each pick was timed as the crustal, mantle or Moho-reflected wave that explained it, "
            "with its name as a prior."
        )
    if view.settings.data.topography is not None:
        sentences.append("Rays and hypocentres were kept below the ground and the sea floor.")
    return sentences


def _inversion(view: ModelView, relocates: bool) -> list[str]:
    inversion, grid, chosen = view.settings.inversion, view.settings.grid, view.summary["chosen"]
    if len(view.phases) == 1:
        unknowns = [f"V{view.phases.lower()}"]
    else:
        unknowns = ["Vp", "Vs" if inversion.unknowns == "vp-vs" else "Vp/Vs (from S−P times)"]
    if inversion.station_correction_s:
        unknowns.append(
            f"station corrections (of expected size {inversion.station_correction_s:g} s)"
        )
    lines = (
        f"{len(grid.x_km)} by {len(grid.y_km)} given vertical lines"
        if grid.origin
        else f"vertical lines {chosen['grid.spacing_km']:g} km apart"
    )
    level_km = chosen["grid.depth_spacing_km"]
    is_graded = view.summary.get("reference") == "refined" and grid.depth_spacing_km == "auto"
    closer = ", or closer near the surface" if is_graded and level_km > BASIN_LEVEL_KM else ""
    if grid.depths_km:
        levels = f"at depths of {_listed([f'{depth:g}' for depth in grid.depths_km])} km"
    elif grid.is_adaptive:
        levels = f"spaced by ray density and at least {level_km:.3g} km apart in depth{closer}"
    else:
        levels = f"every {level_km:.3g} km in depth{closer}"
    angles = _listed([f"{angle:g}°" for angle in grid.rotations])
    turned = f"the results of grids rotated by {angles} were averaged"
    shared = view.summary["solves"][-1].get("path_errors")
    withheld = "withheld bundles of paths" if shared else "the picks of withheld events"
    how = f", chosen to predict {withheld}" if inversion.smoothing == "auto" else ""
    is_chosen = len(view.summary["solves"]) > 1 or view.summary["update"]["kind"] != "full"
    sentences = [
        "Rays were traced by bending, with the Earth's curvature and the stations' elevations.",
        f"Each iteration solved by LSQR (Paige and Saunders, 1982) for {_listed(unknowns)}"
        + (
            ", with the hypocentres projected out, and then relocated the events."
            if relocates
            else "."
        ),
        f"Nodes stood on {lines}, {levels}; "
        f"{turned if len(grid.rotations) > 1 else f'one grid was used, rotated by {angles}'}.",
        f"The gradient of the whole anomaly had a weight of {chosen['inversion.smoothing']:g}"
        f"{how if is_chosen else ''} ({inversion.vertical_smoothing:g} times that vertically, and "
        f"{inversion.vpvs_smoothing:g} times for Vp/Vs), the damping length was "
        f"{chosen['inversion.damping_length_km']:.3g} km, and anomalies were bounded at "
        f"{inversion.max_anomaly_percent:g}%.",
        *_crust(view),
    ]
    if shared:
        sentences.append(
            f"Picks at one station from events within cubes of {shared['length_km']:g} km shared "
            f"{shared['share']:.0%} of their errors' variance, and such bundles were weighted "
            "down accordingly."
        )
    if (clocks := view.summary.get("clocks")) and len(view.summary["solves"]) > 1:
        sentences.append(
            "The offset and drift of a station's clock were solved for in "
            f"{counted(len(clocks), 'period')} that its residuals showed to be faulty."
        )
    if inversion.damping_p or inversion.damping_s:
        sentences.append(
            f"Further damping was {inversion.damping_p:g} for P and {inversion.damping_s:g} for S."
        )
    for taper, text in (
        (inversion.distance_taper_km, "distances of {:g} and {:g} km"),
        (inversion.residual_taper_s, "residuals of {:g} and {:g} s"),
    ):
        if taper:
            sentences.append(f"Weights fell from one to zero between {text.format(*taper)}.")
    if grid.fixed_layers_km or grid.fixed_boxes:
        held = [f"from {top:g} to {bottom:g} km depth" for top, bottom in grid.fixed_layers_km]
        if grid.fixed_boxes:
            held.append(f"in {len(grid.fixed_boxes)} given boxes")
        sentences.append(f"Velocities were held fixed {_listed(held)}.")
    steps = counted(chosen["inversion.iterations"], "iteration")
    if view.summary["update"]["kind"] != "full":
        return [*sentences, f"The model is an update of an earlier one, in {steps}."]
    return [*sentences, f"We made {steps}."]


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
