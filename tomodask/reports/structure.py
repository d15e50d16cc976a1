"""Sentences on the 3-D model: the bodies that exceed their error, and how far it is resolved."""

from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr

from tomodask.arrays import Floats, Integers
from tomodask.digits import decimals_for, number_text
from tomodask.earth.region import latitude_text, longitude_text
from tomodask.plotting.model_view import ModelView
from tomodask.plotting.quantities import QUANTITIES
from tomodask.reports.bodies import (
    CHANCE_SHARE,
    SIGNIFICANT_SIGMAS,
    Body,
    cell_edges,
    cell_volumes_km3,
    find_bodies,
)
from tomodask.reports.findings import listed

Bodies = dict[str, list[Body]]  # by "vp", "vs" and "vpvs", for those whose errors are known

_NAMED_BODIES = 3  # of each quantity
_DEPTH_BANDS = 4
_ELONGATED = 1.5  # length over width, from which a body has a strike
_UNKNOWN_SIZE_SPACINGS = 2  # of the nodes: the least body, where no size resolved is known
_BEST_SHARE = 0.1  # of a band of the mask, for the least size that is quoted
_RANGE_SHARE = 0.05  # of the mask's volume, beyond each end of a range


def bodies_of(view: ModelView) -> Bodies:
    """The bodies of each quantity that is measured and has errors. None without an iteration."""
    if not view.summary.get("solves"):
        return {}
    return {
        name: find_bodies(
            *_anomaly_and_error(view, name), _resolved_km(view, name), view.in_mask(name)
        )
        for name in view.measured("vp", "vs", "vpvs")
        if f"{name}_std" in view.model
    }


def _anomaly_and_error(view: ModelView, name: str) -> tuple[xr.DataArray, Floats]:
    """A quantity's anomaly and its standard deviation, in percent of the 1-D model's value."""
    model = view.model
    if name == "vpvs":  # earlier runs lack dvpvs
        anomaly = 100 * ((100 + model["dvp"]) / (100 + model["dvs"]) - 1)
    else:
        anomaly = model[f"d{name}"]
    return anomaly, (model[f"{name}_std"] * (100 + anomaly) / model[name]).to_numpy()


def _significant_share(view: ModelView, name: str) -> float:
    """The share of the mask's volume whose anomaly exceeds two standard deviations."""
    anomaly, error = _anomaly_and_error(view, name)
    volumes_km3 = cell_volumes_km3(anomaly) * view.in_mask(name)
    is_significant = np.abs(anomaly.to_numpy()) > SIGNIFICANT_SIGMAS * error
    return float(volumes_km3[is_significant].sum() / (volumes_km3.sum() or 1))


def model_findings(view: ModelView, bodies: Bodies) -> list[str]:
    """Sentences on the largest of these bodies, or on why there is none, and on Vp/Vs."""
    if not view.summary.get("solves"):
        return ["No iteration was made, so the model is the starting one, and is not a result."]
    if view.keeps_3d_start:
        return [
            "The picks call for no change to the 3-D starting model. This run cannot tell how well "
            "that model is resolved, so no anomaly is named."
        ]
    if not any(view.in_mask(name).any() for name in view.measured("vp", "vs")):
        return [
            "Nothing was found: no part of the model is resolved. Either the picks call for no "
            "departure from the 1-D model, or they are too few or too noisy to show one."
        ]
    if not bodies:
        found = [
            "This run has no errors of its model, so no anomaly is named. Run `tomodask assess "
            "uncertainty` on it, and then `tomodask report`."
        ]
    else:
        found = [_of_bodies(view, name, own) for name, own in bodies.items() if own]
        shares = {name: _significant_share(view, name) for name, own in bodies.items() if not own}
        found += [
            f"{_title(name)} departs from the 1-D model by over two standard deviations in "
            f"{share:.0%} of the mask, but only in patches smaller than the size resolved."
            for name, share in shares.items()
            if share > CHANCE_SHARE
        ]
        if without := [_title(name) for name, share in shares.items() if share <= CHANCE_SHARE]:
            opening = f"Nothing was found in {listed(without)}" if found else "Nothing was found"
            found.append(
                f"{opening}: inside the mask, no body of a size that is resolved departs from the "
                "1-D model by more than its error and chance allow."
            )
    return found + _of_ratio(view)


def body_cells(view: ModelView, body: Body) -> tuple[str, str, str, str]:
    """A body's place, its size on the map, its depths, and its anomaly with its error, as text."""
    decimals = decimals_for(view.latitude[1] - view.latitude[0], 2, figures=1)
    place = f"{latitude_text(body.latitude, decimals)} {longitude_text(body.longitude, decimals)}"
    size = f"{number_text(body.length_km, 0)} by {number_text(body.width_km, 0)} km"
    if body.length_km > _ELONGATED * body.width_km:
        size += f" along N{round(body.azimuth_deg / 10) * 10 % 180}°E"
    decimals = decimals_for(body.error_percent, 1, figures=1)
    anomaly = f"{body.anomaly_percent:+.{decimals}f} ± {body.error_percent:.{decimals}f}%"
    return place, size, _depths_text(body.top_km, body.bottom_km), anomaly


def sizes_by_depth(view: ModelView) -> list[str]:
    """A sentence on the size that is resolved in each band of depth, for each phase."""
    parts = []
    for phase in view.phases.lower():
        name = f"smallest_size_{phase}"
        if name in view.model and view.in_mask(name).any():
            source = f", by {view.source_of(name)}," if view.is_from_assessment(name) else ""
            parts.append(f"For V{phase}{source} it is {listed(_bands(view, f'v{phase}'))}.")
    if not parts:
        return []
    opening = (
        "The size resolved is that of the smallest checkerboard that comes back in half of the "
        "mask, and in brackets in its best tenth."
    )
    return [" ".join([opening, *parts])]


def model_trust(view: ModelView) -> list[str]:
    """Sentences on the mask, the size resolved, the errors, and each assessment's verdict."""
    points = view.in_mask(f"v{view.phases[0].lower()}").sum(axis=(1, 2))
    sentence = f"The pictures fade what lies outside a mask. {view.mask_rule}"
    if points.any():
        depths_km = view.depth_km[points >= points.max() / 2]
        sentence += f" It is widest from {depths_km[0]:.3g} to {depths_km[-1]:.3g} km depth."
    else:
        sentence += " No part of the model passes."
    trust = [sentence, *sizes_by_depth(view), *_of_errors(view)]
    if view.summary.get("start_model") == "3-D":
        trust.append(
            "The run went on from a 3-D model. Its errors and sizes tell how well a change to that "
            "model is resolved, and allow nothing for how well the model was known before."
        )
    if not (view.masks_by_resolution or view.keeps_3d_start):
        trust.append(
            "That rays pass does not prove that an anomaly is resolved. Before you interpret one, "
            "run `tomodask assess resolution` on this run, and then `tomodask report`."
        )
    for assessment in view.assessments.values():
        summary = assessment.summary
        trust += _of_patterns(view, summary.get("tests", [])) or summary.get("findings", [])[:1]
    return trust + view.passed_over


def _title(name: str) -> str:
    return QUANTITIES[name].title


def _resolved_km(view: ModelView, name: str) -> Floats:
    """The size resolved at each point. Vp/Vs needs both phases, and so has the larger."""
    least_km = _UNKNOWN_SIZE_SPACINGS * view.summary["chosen"]["grid.spacing_km"]
    sizes_km = np.zeros(view.model[name].shape)
    for phase in QUANTITIES[name].phases.lower():
        sizes_km = np.maximum(
            sizes_km, np.asarray(view.model.get(f"smallest_size_{phase}", least_km))
        )
    return sizes_km


def _depths_text(top_km: float, bottom_km: float) -> str:
    decimals = decimals_for(bottom_km - top_km, 0, figures=1)
    top, bottom = (f"{round(km, decimals) + 0.0:.{decimals}f}" for km in (top_km, bottom_km))
    return f"{top} to {bottom} km"


def _of_bodies(view: ModelView, name: str, bodies: list[Body]) -> str:
    mask_km3 = cell_volumes_km3(view.model[name])[view.in_mask(name)].sum()
    share = number_text(100 * sum(body.volume_km3 for body in bodies) / mask_km3, 0)
    named = []
    for body in bodies[:_NAMED_BODIES]:
        place, size, depths, anomaly = body_cells(view, body)
        named.append(f"{anomaly} about {place}, {size}, at {depths} depth")
    if len(bodies) == 1:
        count, which = "one body, which fills", "It is"
    else:
        count = f"{len(bodies):,} bodies, which fill"
        which = "They are" if len(bodies) == len(named) else "The largest are"
    return (
        f"{_title(name)} departs from the 1-D model by over two standard deviations in {count} "
        f"{share}% of the mask. {which} typically {'; '.join(named)}."
    )


def _of_ratio(view: ModelView) -> list[str]:
    """The median Vp/Vs, and as much of its range as is left once the errors are taken off."""
    if not view.measured("vpvs") or not (mask := view.in_mask("vpvs")).any():
        return []
    values = np.where(mask, view.model["vpvs"].to_numpy(), np.nan)
    (middle,) = view.volume_quantiles(values, [0.5])
    sentence = f"Inside the mask the median Vp/Vs is {middle:.2f}"
    if ratio := view.summary.get("wadati_vpvs"):
        sentence += f", and the Wadati diagram gives {ratio:.2f}"
    if "vpvs_std" not in view.model:
        return [f"{sentence}."]
    margin = SIGNIFICANT_SIGMAS * np.nan_to_num(view.model["vpvs_std"].to_numpy(), nan=1.0)
    (low,) = view.volume_quantiles(values + margin, [_RANGE_SHARE])
    (high,) = view.volume_quantiles(values - margin, [1 - _RANGE_SHARE])
    ends = [f"below {low:.2f}"] if round(low, 2) < round(middle, 2) else []
    ends += [f"above {high:.2f}"] if round(high, 2) > round(middle, 2) else []
    if not ends:
        return [f"{sentence}. Its range at nine in ten places is within two standard deviations."]
    places = listed([f"{end} in a twentieth" for end in ends])
    return [f"{sentence}. Even allowing two standard deviations, it is {places} of the mask."]


def _bands(view: ModelView, name: str) -> list[str]:
    """The median size resolved in each band of the mask's depths. Like levels make one band."""
    mask, volumes_km3 = view.in_mask(name), cell_volumes_km3(view.model[name])
    sizes_km = np.nan_to_num(_resolved_km(view, name), nan=np.inf)
    levels = np.flatnonzero(mask.any(axis=(1, 2)))

    def size_text(band: Integers) -> str:
        best, usual = (
            f"{number_text(km, 0)} km" if np.isfinite(km) else "none of those tried"
            for km in np.quantile(
                sizes_km[band][mask[band]],
                [_BEST_SHARE, 0.5],
                weights=volumes_km3[band][mask[band]],
                method="inverted_cdf",
            )
        )
        return usual if best == usual else f"{usual} ({best})"

    bands = np.array_split(levels, len(levels))
    if len(list(groupby(bands, size_text))) > _DEPTH_BANDS:
        bands = np.array_split(levels, _DEPTH_BANDS)
    edges_km, texts = cell_edges(view.depth_km), []
    for size, alike in groupby(bands, size_text):
        joined = np.concatenate(list(alike))
        texts.append(
            f"{size} at {_depths_text(edges_km[joined[0]], edges_km[joined[-1] + 1])} depth"
        )
    return texts


def _of_errors(view: ModelView) -> list[str]:
    parts = []
    for name in view.measured("vp_std", "vs_std", "vpvs_std"):
        values = np.where(view.in_mask(name), view.model[name].to_numpy(), np.nan)
        if np.isfinite(values).any():
            (median,) = view.volume_quantiles(values, [0.5])
            size = f"{number_text(median, 2)} {QUANTITIES[name].units}".strip()
            parts.append(f"{size} for {_title(name.removesuffix('_std'))}")
            source = view.source_of(name)
    if not parts:
        return []
    return [f"Inside the mask the median standard deviation is {listed(parts)}, by {source}."]


def _of_patterns(view: ModelView, tests: list[dict[str, Any]]) -> list[str]:
    """A sentence for each phase on all the synthetic patterns that an assessment has inverted."""
    sentences = []
    for phase in view.phases.lower():
        parts = [
            f"{correlation:.2f} ({test['pattern']})"
            for test in tests
            if (correlation := test.get(f"correlation_{phase}")) is not None
        ]
        if parts:
            sentences.append(
                f"Where rays are dense, V{phase} comes back with a correlation of {listed(parts)}."
            )
    return [" ".join(sentences)] if sentences else []
