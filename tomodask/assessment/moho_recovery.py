"""The Moho's checkerboard: how much of a known relief comes back, and how much leaks elsewhere."""

from typing import Any

import numpy as np
import xarray as xr

from tomodask.arrays import Floats
from tomodask.assessment import measures
from tomodask.assessment.assessed_run import TITLES, AssessedRun
from tomodask.assessment.patterns import Pattern
from tomodask.assessment.trials import found_percent, misfit_of
from tomodask.tomography.run_store import MOHO, RunStore

NEAR_MOHO = 0.25  # of its depth: so far above and below it, the leakage is measured


def found_relief_km(assessed: AssessedRun, trial: RunStore) -> Floats:
    """How far a trial's Moho lies below the starting one, on the run's map."""
    moho = trial.model(trial.last_iteration()).moho
    assert moho is not None
    found_km = moho.surface.depth_at(*assessed.grid.map_points())[..., 0]
    return found_km - assessed.run.store.values(0, MOHO)


def false_relief_km(assessed: AssessedRun, pattern: Pattern, trial: RunStore) -> float | None:
    """The rms error that a synthetic test leaves in the Moho, where rays measure it."""
    error_km = found_relief_km(assessed, trial)
    if pattern.relief_km is not None:
        error_km = error_km - pattern.relief_km
    return measures.rms(assessed.on_output_map(error_km)[assessed.moho_measured])


def moho_recovery(
    assessed: AssessedRun, pattern: Pattern, trial: RunStore
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The fields and the numbers of a test whose only input is relief of the Moho."""
    assert pattern.relief_km is not None
    fields = [pattern.relief_km, found_relief_km(assessed, trial)]
    axes_km = assessed.grid.east_km, assessed.grid.north_km
    fields.append(measures.semblance(fields[0], fields[1], axes_km, np.full(2, pattern.size_km)))
    true, found, local = map(assessed.on_output_map, fields)
    measured = assessed.moho_measured
    model = xr.Dataset(
        {
            "true_moho_relief": assessed.variable(true, "km", "input sinking of the Moho"),
            "moho_relief": assessed.variable(found, "km", "recovered sinking of the Moho"),
            "recovery_moho": assessed.variable(
                np.where(measured, local, np.nan),
                "1",
                "local semblance of input and recovered relief",
            ),
        }
    )
    numbers = {
        "size_km": pattern.size_km,
        "input_km": measures.rounded(np.abs(pattern.relief_km).max()),
        "correlation": measures.correlation(true[measured], found[measured]),
        "amplitude": measures.amplitude(true[measured], found[measured]),
        "recovered_share": measures.mean(local[measured] >= measures.RECOVERED),
        "misfit": misfit_of(trial),
    }
    moho_km = assessed.result.model["moho_depth"].to_numpy()
    is_near = np.abs(assessed.output_places_km[2] - moho_km) <= NEAR_MOHO * moho_km
    percent = assessed.on_output_grid(found_percent(assessed, trial))
    for index, wave in assessed.waves.items():
        model[f"moho_leakage_dv{wave}"] = assessed.variable(
            percent[index], "percent", f"false {TITLES[wave]} anomaly under the Moho's checkerboard"
        )
        inside = is_near & measured & assessed.sampled[index]
        numbers[f"leakage_{wave}_percent"] = measures.rms(percent[index][inside])
    return model, numbers


def moho_findings(assessed: AssessedRun, numbers: dict[str, Any]) -> list[str]:
    """What the Moho's checkerboard shows, in words."""
    what = (
        f"Relief of ±{numbers['input_km']:.2g} km on the Moho, in {numbers['size_km']:g} km cells"
    )
    if numbers["correlation"] is None:
        return [f"{what}, does not come back: too few rays measure the Moho."]
    text = (
        f"{what}, comes back with a correlation of {numbers['correlation']:.2f} and "
        f"{numbers['amplitude']:.0%} of its amplitude, where rays measure it."
    )
    leaks = [
        f"{percent:.2g}% rms in {TITLES[wave]}"
        for wave in assessed.waves.values()
        if (percent := numbers[f"leakage_{wave}_percent"]) is not None
    ]
    if leaks:
        text += (
            f" With the noise, it leaves false anomalies of {' and '.join(leaks)} near the Moho."
        )
    return [text]
