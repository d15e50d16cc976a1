"""How well the picks are fitted, always over the same set of them."""

import numpy as np

from tomodask.arrays import Floats
from tomodask.hypocentres.summary import misfit_of
from tomodask.location import robust
from tomodask.tomography.run import Record
from tomodask.tomography.run_store import RunStore


def measure_fit(store: RunStore, residual_s: Floats) -> Record:
    selected = store.selected()
    observations = selected.observations.with_weight(selected.observations.weight * selected.used)
    # Always in the first noise, so that iterations can be compared.
    first_noise_s = np.array(store.record("start-model")["noise_s"])
    standard = (residual_s * robust.precision(observations, first_noise_s))[selected.used]
    events = np.unique(observations.event[selected.used])
    return {
        "variance": float(robust.misfit(standard).mean()),
        "freedom": len(standard) - int((~observations.held[events]).sum()),
        "misfit": misfit_of(selected, residual_s),
        "used_picks": int(selected.used.sum()),
        "noise_s": robust.estimate_noise(observations, residual_s).tolist(),
        "mean_abs_s": float(np.mean(np.abs(residual_s * observations.weight)[selected.used])),
    }
