"""The assessments' claims on the reference data, and on Earths unlike them."""

import pandas as pd
import pytest

import tomodask
from benchmarks import reference
from benchmarks.coverage import ellipsoid_coverage, velocity_coverage
from benchmarks.earths import RECIPE, study_of, true_velocities

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("no_figures")]


def check_error_bars(result, velocities, events):
    found = tomodask.assess("uncertainty", result.folder)
    shares = velocity_coverage(result.model, found.model, velocities)
    shares["hypocentres"] = ellipsoid_coverage(found.events, events)
    assert all(0.85 <= share <= 0.99 for share in shares.values()), shares
    own = velocity_coverage(result.model, result.model, velocities)
    assert all(0.88 <= share <= 0.99 for share in own.values()), own


@pytest.mark.parametrize("name", ["izmir-checker", "marmara-random"])
def test_the_error_bars_hold_on_the_reference_sets(shared_data, tmp_path, name):
    result = tomodask.invert(out=tmp_path / "run", **reference.inputs(name))
    truth = shared_data / name / "truth"
    events = pd.read_csv(truth / "events.csv", dtype={"event_id": str})
    check_error_bars(result, pd.read_csv(truth / "velocity.csv"), events)


@pytest.mark.parametrize("earth", ["fractal", "bodies"])
def test_the_error_bars_hold_in_other_earths(tmp_path, earth):
    study = study_of(earth, RECIPE)
    result = tomodask.invert(catalog=study.catalog, out=tmp_path / "run")
    check_error_bars(result, true_velocities(study, result.model), study.true_events)


def test_the_defaults_invent_nothing_from_noise(tmp_path):
    model = tomodask.invert(catalog=study_of("noise alone", RECIPE).catalog, out=tmp_path).model
    for phase in "ps":
        assert (model[f"dv{phase}"] ** 2).where(model[f"dws_{phase}"] > 5).mean() < 1


def test_tobas_halves_agree(shared_data, tmp_path):
    tomodask.invert(out=tmp_path, **reference.inputs("toba"))
    summary = tomodask.assess("odd-even", tmp_path).summary
    assert min(summary["correlation_p"], summary["correlation_s"]) >= 0.75
