"""From a finished store to the tables and the model that users get."""

from pathlib import Path

import numpy as np

from tomodask.catalog.tables import Catalog
from tomodask.hypocentres.tables import Outcome, event_table, pick_table, station_table
from tomodask.location import robust
from tomodask.location.uncertainty import covariances
from tomodask.output.model_file import model_dataset
from tomodask.output.result import Result
from tomodask.tomography.run import Run


def collect_result(run: Run, catalog: Catalog, folder: Path) -> Result:
    """The result, with its summary still empty."""
    store, last = run.store, run.store.last_iteration()
    selected, noise_s, covariance = store.selected(), store.noise_s(last), []
    for block in store.blocks():
        own = selected.observations.of_events(np.arange(block.events.start, block.events.stop))
        covariance.append(
            covariances(own, store.located(last, block)[0], robust.precision(own, noise_s))
        )
    outcome = Outcome(
        store.arranged(),
        store.statuses("located"),
        selected,
        store.fit(last, "hypocentres"),
        np.concatenate(covariance),
        store.fit(0, "hypocentres"),
        store.fit(0, "residual_s"),
        store.fit(last, "residual_s"),
        noise_s,
    )
    model = store.model(last)
    return Result(
        folder,
        model_dataset(model, store.fit(last, "density_km")),
        event_table(catalog.events, outcome),
        pick_table(catalog.picks, outcome, run.settings.inversion.residual_taper_s),
        station_table(
            catalog.stations, outcome.arranged.station_rows, selected, store.corrections_s(last)
        ),
        model.reference.to_frame(),
        {},
    )
