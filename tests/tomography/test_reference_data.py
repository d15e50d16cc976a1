"""The accuracy that default settings must reach on the reference data."""

import pytest

import tomodask
from benchmarks import reference, trust

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("shared_data")]


@pytest.mark.parametrize("name", ["izmir-checker", "marmara-random"])
@pytest.mark.parametrize(
    "changes", [{}, {"events": "events.csv"}, {"model": None}], ids=["picks", "events", "no model"]
)
def test_synthetic_sets_are_recovered(tmp_path, name, changes):
    result = tomodask.invert(out=tmp_path, **reference.inputs(name, **changes))
    scores = reference.score_against_truth(tmp_path, name)
    for velocity in ("vp", "vs"):
        assert scores[velocity]["correlation"] >= 0.92
        assert 0.65 <= scores[velocity]["amplitude"] <= 1.15
    assert scores["events"]["median_error_km"] <= 0.55
    assert result.summary["events"]["used"] >= 0.95 * result.summary["events"]["read"]


def test_toba_fits_better_than_lotos_and_looks_like_it(tmp_path):
    tomodask.invert(out=tmp_path, **reference.inputs("toba"))
    scores = reference.score_against_lotos(tmp_path)
    for phase in "ps":
        assert scores[f"median_{phase}"] <= scores[f"lotos_median_{phase}"]
        assert scores[f"correlation_{phase}"] >= 0.55


@pytest.fixture(scope="module")
def kahramanmaras(shared_data, tmp_path_factory):
    return tomodask.invert(out=tmp_path_factory.mktemp("run"), **reference.inputs("kahramanmaras"))


def test_kahramanmaras_s_halves_agree_inside_its_mask(kahramanmaras, tmp_path):
    model, halves = kahramanmaras.model, trust.halves_in_time(kahramanmaras, tmp_path)
    assert trust.difference_in_mask_percent(model, halves) <= 1.5
    assert trust.share_of_events_in_mask(kahramanmaras) >= 0.8
    ratio = model["vpvs"].where(model["resolved"] > 0)
    assert 1.55 <= ratio.min() < ratio.max() <= 1.95
    assert trust.excess_of_withheld_misfit(kahramanmaras) <= 0.04


SMOOTHER = pytest.mark.xfail(strict=True, reason="17%: the errors that paths share are not fitted")


@pytest.mark.parametrize("name", [pytest.param("median_abs_p", marks=SMOOTHER), "median_abs_s"])
def test_kahramanmaras_residuals_fall_by_a_fifth_from_the_agency_s_model(
    kahramanmaras, tmp_path, name
):
    given, summary = reference.inputs("kahramanmaras"), kahramanmaras.summary
    assert summary["events"]["read"] == 1529
    assert summary["events"]["used"] >= 1000
    # A run's own first residuals are those of the 1-D model that it has fitted.
    start = tomodask.invert(out=tmp_path, settings={"inversion.iterations": 0}, **given).summary
    assert summary["iterations"][-1][name] <= 0.8 * start["iterations"][0][name]


@pytest.mark.parametrize("name", ["koeri", "tibet"])
def test_other_networks_run_with_the_same_defaults(tmp_path, name):
    summary = tomodask.invert(out=tmp_path, **reference.inputs(name)).summary
    assert summary["events"]["used"] >= 0.7 * summary["events"]["read"]
    assert summary["iterations"][-1]["median_abs_p"] < summary["iterations"][0]["median_abs_p"]
