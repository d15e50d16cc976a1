"""PmP and SmS are read, and never pass for first arrivals. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest

import tomodask
from tests.catalog.formats.helpers import EVENTS, columns, read_files
from tests.catalog.synthetic import seconds, synthetic_catalog
from tomodask.catalog import selection
from tomodask.catalog.branches import named_branches
from tomodask.catalog.inspection.summary import inspect
from tomodask.catalog.store import add_to_store, read_store
from tomodask.catalog.tables import Catalog
from tomodask.catalog.wadati import wadati_vpvs
from tomodask.settings.inversion import Selection
from tomodask.settings.waveforms import Correlation
from tomodask.waveforms.correlation.pairs import choose_picks

READ = {"PmP": "PmP", "PMP": "PmP", "pmp": "PmP", "SmS": "SmS", "SMS": "SmS", "Pn": "Pn"}
IGNORED = ["PmS", "SmP", "pP", "sPmP", "PP", "pmP", "smS", "PMS"]
NAMES = [*READ, *IGNORED]
FILES = {
    "table": "event_id,station,phase,time\n"
    + "".join(f"a,ALFA,{name},2021-03-14T23:59:58Z\n" for name in NAMES),
    "table with two columns": "event_id,station,phase,phase_name,time\n"
    + "".join(f"a,ALFA,{name[0].upper()},{name},2021-03-14T23:59:58Z\n" for name in NAMES),
    "hypodd": "# 2021 3 14 23 59 55.5 38.25 27.125 9.5 2.1 0 0 0 1\n"
    + "".join(f"ALFA 2.5 1.0 {name}\n" for name in NAMES),
    "nordic": columns(2, "2021 0314 2359 55.5 L  38.250  27.125  9.5  AFD", 80, "1")
    + columns(2, "STAT SP IPHASW D HRMM SECON", 80, "7")
    + "".join(columns(2, f"ALFA HZ E{name}", 19, "2359 58.00") for name in NAMES),
    "nonlinloc": "".join(
        f"ALFA ? ? ? {name} ? 20210314 2359 58.0 GAU 0.1 -1 -1 -1 1\n" for name in NAMES
    ),
}


@pytest.mark.parametrize("text", FILES.values(), ids=FILES)
def test_reflections_are_read_and_converted_and_depth_phases_are_not(tmp_path, text):
    catalog = read_files(tmp_path, picks=text)
    assert list(catalog.picks["phase_name"]) == list(READ.values())
    assert "".join(catalog.picks["phase"]) == "PPPSSP"
    assert (catalog.picks["prior_weight"] == 1).all()
    assert [(each.count, each.damaged) for each in catalog.skipped] == [(len(IGNORED), False)]


def test_neither_an_onset_nor_a_plain_name_hides_a_reflection(tmp_path):
    text = "event_id,station,phase,phase_name,time\n" + "".join(
        f"a,ALFA,{names},2021-03-14T23:59:58Z\n" for names in ("ePmP,", "SmS,S", "P,iPmP")
    )
    picks = read_files(tmp_path, picks=text, events=EVENTS).picks
    assert list(picks["phase_name"]) == ["PmP", "SmS", "PmP"]


def with_reflections(catalog, is_alone):
    """A PmP 2 s after each P and an SmS 9 s after each S. The picks that `is_alone` marks go."""
    picks = catalog.picks
    is_p = picks["phase"] == "P"
    later = picks.assign(
        phase_name=np.where(is_p, "PmP", "SmS"), time=picks["time"] + seconds(np.where(is_p, 2, 9))
    )
    return Catalog(catalog.events, pd.concat([picks[~is_alone], later]), catalog.stations)


@pytest.fixture(scope="module")
def direct():
    return synthetic_catalog()


@pytest.fixture(scope="module")
def mixed(direct):
    """One station has reflections alone."""
    return with_reflections(direct, direct.picks["station"] == direct.stations["station"][0])


def test_selection_keeps_reflections_only_where_they_are_timed_as_such(mixed):
    is_reflected = mixed.picks["phase_name"].isin(["PmP", "SmS"])
    unweighted = Catalog(
        mixed.events, mixed.picks.assign(prior_weight=1.0 * ~is_reflected), mixed.stations
    )
    expected = list(np.where(is_reflected, selection.REFLECTION, selection.USED))
    for catalog in (mixed, unweighted):
        for branches in (None, np.zeros(len(mixed.picks), int)):
            statuses = selection.select_before_location(catalog, Selection(), branches)
            assert list(statuses.picks) == expected
    statuses = selection.select_before_location(mixed, Selection(), named_branches(mixed.picks))
    assert set(statuses.picks) == {selection.USED}


@pytest.mark.parametrize(
    "to",
    ["csv", "quakeml", "nordic", "hypodd", "velest", "nonlinloc", "simulps", "lotos", "tomoatt"],
)
def test_a_reflection_is_written_by_its_name_or_not_at_all(tmp_path, mixed, to):
    tomodask.convert_catalog(catalog=mixed, to=to, out=tmp_path)
    count = mixed.picks["phase_name"].isin(["PmP", "SmS"]).sum()
    if name := {"csv": "picks.csv", "quakeml": "events.xml", "nordic": "nordic.out"}.get(to):
        picks = tomodask.read_catalog(picks=tmp_path / name).picks
        assert picks["phase_name"].isin(["PmP", "SmS"]).sum() == count
    else:
        assert (
            pd.read_csv(tmp_path / "left_out.csv")["why"].str.contains("reflection").sum() == count
        )


def test_the_wadati_fit_pairs_only_waves_of_one_path():
    # A crust of 6 km/s over a mantle of 8 km/s, both with Vp/Vs 1.75, beyond the crossover.
    distance_km = np.linspace(170, 400, 24)
    p_s = {"g": distance_km / 6, "n": 6.5 + distance_km / 8}

    def picks(*names):
        return pd.concat(
            pd.DataFrame(
                {
                    "event_id": "a",
                    "network": "",
                    "station": distance_km.astype(str),
                    "phase": name[0],
                    "phase_name": name,
                    "time": pd.Timestamp("2020")
                    + seconds(p_s[name[1]] * (1.75 if name[0] == "S" else 1)),
                }
            )
            for name in names
        )

    assert wadati_vpvs(picks("Pn", "Sg")) is None
    for names in (("Pn", "Pg", "Sg"), ("Pg", "Sn", "Sg"), ("Pn", "Pg", "Sn", "Sg")):
        assert wadati_vpvs(picks(*names)) == pytest.approx(1.75, abs=1e-3)


def test_inspection_finds_the_same_with_reflections_as_without(direct):
    is_gone = (direct.picks["phase"] == "P") & direct.picks["station"].isin(
        direct.stations["station"][:4]
    )
    plain = inspect(Catalog(direct.events, direct.picks[~is_gone], direct.stations))
    found = inspect(with_reflections(direct, is_gone))
    assert found["picks_reflected"] == len(direct.picks)
    assert (found["vpvs"], found["findings"]) == (plain["vpvs"], plain["findings"])


def test_one_agencys_reflections_do_not_displace_anothers_first_arrivals(tmp_path, direct):
    later = with_reflections(direct, np.ones(len(direct.picks), bool))
    for agency, catalog in (("KOERI", direct), ("ISC", later)):
        signed = Catalog(catalog.events.assign(agency=agency), catalog.picks, catalog.stations)
        add_to_store(tmp_path / "store", signed)
    merged = read_store(tmp_path / "store")
    assert len(merged.events) == len(direct.events)
    assert sorted(merged.picks["time"]) == sorted([*direct.picks["time"], *later.picks["time"]])


def test_no_correlation_window_is_cut_at_a_reflection(mixed):
    picks = choose_picks(mixed.events.assign(status=selection.USED), mixed.picks, Correlation())
    is_reflected = mixed.picks["phase_name"].isin(["PmP", "SmS"])
    assert list(picks["status"] == selection.REFLECTION) == list(is_reflected)
