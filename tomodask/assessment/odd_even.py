"""Two inversions that share no earthquake: what both find is not made by the picks' noise."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from tomodask.assessment import measures
from tomodask.assessment.assessed_run import TITLES, AssessedRun
from tomodask.assessment.result import AssessmentResult
from tomodask.assessment.trials import (
    found_percent,
    invert_all,
    misfit_of,
    real_input,
    unlinked_findings,
)
from tomodask.catalog.selection import USED
from tomodask.catalog.tables import Catalog
from tomodask.errors import InputError
from tomodask.tomography.system.data import InputData

HALVES = ("odd", "even")


def half_input(assessed: AssessedRun, first: int) -> InputData:
    """Every second one of the used events, as they were read, and the times between those."""
    given, events = real_input(assessed), assessed.result.events
    catalog = given.catalog
    ids = events["event_id"][events["status"] == USED].iloc[first::2]
    events, picks = (own[own["event_id"].isin(ids)] for own in (catalog.events, catalog.picks))
    return given._replace(catalog=Catalog(events, picks, catalog.stations))


def odd_even(assessed: AssessedRun) -> AssessmentResult:
    """The odd/even test of LOTOS (Koulakov, 2009): invert each half of the events, and compare."""
    if (assessed.result.events["status"] == USED).sum() < 2:
        raise InputError(
            "a run of one event cannot be split in two; try `assess checkerboard`",
            assessed.result.folder,
        )
    inputs = {f"{h} half": partial(half_input, assessed, i) for i, h in enumerate(HALVES)}
    trials = invert_all(assessed, inputs)
    found = [assessed.on_output_grid(found_percent(assessed, trial)) for trial in trials]
    model, depths_km = xr.Dataset(), assessed.result.model["depth"].to_numpy()
    numbers: dict[str, Any] = {"correlation_p": None, "correlation_s": None}
    by_depth: dict[str, Any] = {"depth_km": depths_km.tolist()}
    for index, wave in assessed.waves.items():
        dense, title = assessed.well_sampled[index], TITLES[wave]
        for half, fields in zip(HALVES, found, strict=True):
            model[f"dv{wave}_{half}"] = assessed.variable(
                fields[index], "percent", f"{title} anomaly from the {half} events"
            )
        model[f"well_sampled_{wave}"] = assessed.variable(dense, "1", "points that are compared")
        # An error of the 1-D model is the same in both halves, and would pass for agreement.
        odd, even = (measures.lateral(fields[index], dense) for fields in found)
        numbers |= {
            f"correlation_{wave}": measures.correlation(odd[dense], even[dense]),
            f"points_{wave}": int(dense.sum()),
            f"rms_difference_{wave}_percent": measures.rms((found[0] - found[1])[index][dense]),
        }
        by_depth[f"correlation_{wave}"] = [
            measures.correlation(one[inside], other[inside])
            for one, other, inside in zip(odd, even, dense, strict=True)
        ]
        by_depth[f"points_{wave}"] = dense.sum(axis=(1, 2)).tolist()
    numbers["by_depth"] = by_depth
    numbers["halves"] = {
        half: {
            "events": len(np.unique(trial.observations().event[trial.selected().used])),
            "picks": trial.location_record()["used_picks"],
            "misfit": misfit_of(trial),
        }
        for half, trial in zip(HALVES, trials, strict=True)
    }
    return AssessmentResult(
        model, numbers, _findings(assessed, numbers) + unlinked_findings(assessed, trials)
    )


def _findings(assessed: AssessedRun, numbers: dict[str, Any]) -> list[str]:
    known = [p for p in assessed.waves.values() if numbers[f"correlation_{p}"] is not None]
    if not known:
        return ["Too few places have enough rays to compare the odd and the even events' models."]

    def listed(key: str, form: str) -> str:
        return " and ".join(f"{form.format(numbers[key.format(p)])} for {TITLES[p]}" for p in known)

    return [
        "Where rays are dense, the lateral anomalies from the odd and the even events correlate "
        f"at {listed('correlation_{}', '{:.2f}')}.",
        f"Their rms difference is {listed('rms_difference_{}_percent', '{:.2g}%')}.",
        "The halves share their stations and nearly their paths, so they smear alike and share any "
        "errors of those paths: this tests the effect of the other noise, and not resolution.",
    ]
