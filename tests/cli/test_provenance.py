"""study.toml repeats a run whose input came from memory."""

from tomodask.api.inputs import gather_input
from tomodask.api.provenance import write_study
from tomodask.catalog.tables import Catalog
from tomodask.study import load_settings


def test_what_was_not_given_is_not_saved(study, tmp_path):
    given = gather_input(None, None, picks=study.catalog.picks)
    write_study(given, given.read(), tmp_path)
    again = gather_input(tmp_path / "study.toml", None).read()
    assert again.picks["time"].tolist() == study.catalog.picks["time"].dt.round("us").tolist()
    assert again.stations.empty


def test_a_model_that_the_catalog_does_not_hold_keeps_its_path(study, tmp_path):
    given = gather_input(None, None, stations=study.catalog.stations, model=tmp_path / "crust.fk")
    (tmp_path / "crust.fk").write_text("0 3.5 6.0\n")
    write_study(given, Catalog(stations=study.catalog.stations), tmp_path)
    assert load_settings(tmp_path / "study.toml").data.model == tmp_path / "crust.fk"
