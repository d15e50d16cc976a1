"""How well the picks are fitted, always over the same set of them."""

import numpy as np

from tomodask.arrays import Floats
from tomodask.earth.model1d import PHASES
from tomodask.location.robust import estimate_noise
from tomodask.tomography.run import Record
from tomodask.tomography.run_store import Selected


def measure_fit(selected: Selected, residual_s: Floats) -> Record:
    observations = selected.observations.with_weight(selected.observations.weight * selected.used)
    misfit: dict[str, float | None] = {}
    for name, measure in (("rms", lambda r: np.sqrt(np.mean(r**2))), ("median_abs", np.median)):
        for index, phase in enumerate(PHASES):
            size_s = np.abs(residual_s[selected.used & (observations.phase == index)])
            misfit[f"{name}_{phase.lower()}"] = (
                round(float(measure(size_s)), 5) if len(size_s) else None
            )
    return {
        "misfit": misfit,
        "used_picks": int(selected.used.sum()),
        "noise_s": estimate_noise(observations, residual_s).tolist(),
        "mean_abs_s": float(np.mean(np.abs(residual_s * observations.weight)[selected.used])),
    }
