"""Round trips through our readers, and checks against ObsPy and the formats' own columns."""

import csv
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy.io.quakeml.core import _validate as is_valid_quakeml
from obspy.io.stationxml.core import validate_stationxml

from tests.catalog.synthetic import START, seconds, subset, synthetic_catalog
from tomodask.api.catalog import convert_catalog, read_catalog
from tomodask.catalog import writers
from tomodask.catalog.matching import match_stations
from tomodask.catalog.tables import Catalog
from tomodask.earth.coordinates import distance_km
from tomodask.earth.model1d import Model1D
from tomodask.errors import InputError

# Files of picks, stations and the model, then what is lost to rounding: seconds and metres.
FORMATS = {
    "csv": ("picks.csv", "stations.csv", "model1d.csv", 0, 1e-6),
    "quakeml": ("events.xml", "stations.xml", "model1d.csv", 0, 1e-6),
    "nordic": ("nordic.out", "STATION0.HYP", "STATION0.HYP", 0.0005, 1.4),
    "hypodd": ("phase.pha", "station.dat", "model1d.csv", 0.00005, 0.8),
    "velest": ("picks.cnv", "stations.sta", "model.mod", 0.005, 8),
    "nonlinloc": ("picks.obs", "stations.in", "model.in", 0.00005, 0.1),
    "simulps": ("EQKS", "STNS", "MOD", 0.005, 14),
    "lotos": ("rays.dat", "stat_ft.dat", "ref_start.dat", 0.00005, 0.1),
}
LAYERS = Model1D.from_layers([0, 4.5, 32], [4.85, 6.1, 7.9], [2.8, 3.5, 4.5])


def round_trip(catalog, to, folder):
    writers.write(catalog, to, folder)
    picks, stations = (folder / name for name in FORMATS[to][:2])
    events = folder / "events.csv" if to == "csv" else None
    return read_catalog(
        picks=picks, stations=stations, events=events, settings={"data.strict": True}
    )


def rays(catalog, to):
    """Each pick's event, phase, time and station's place, in an order that rounding keeps."""
    event = pd.Index(catalog.events["event_id"]).get_indexer(catalog.picks["event_id"])
    rows = match_stations(catalog.picks, catalog.stations)
    assert (rows >= 0).all()
    zero = catalog.events["time"].to_numpy()[event] if to == "lotos" else START
    table = catalog.stations.iloc[rows].reset_index(drop=True)
    table = table.assign(event=event, row=rows, phase=catalog.picks["phase"])
    table["time_s"] = (catalog.picks["time"] - zero).dt.total_seconds()
    return table.sort_values(["event", "row", "phase"])


def apart_m(one, other):
    return 1e3 * distance_km(
        one["longitude"], one["latitude"], other["longitude"], other["latitude"]
    )


def awkward(low, high, *edges):
    return st.floats(low, high) | st.sampled_from(edges)


LATITUDES = awkward(-80, 80, 37.9999999, -0.0000001, -0.5)
LONGITUDES = awkward(-180, 180, 179.9999999, -179.9999999, -0.25)
CODES = st.sampled_from(["NA", "0704", "1E5", "9999", "0", "CUGUR", "CUGUS", "İZMİR", "=A1", "a b"])
CODES |= st.from_regex(r"[A-Z][A-Z0-9]{1,9}", fullmatch=True)
TIMES = st.datetimes(pd.Timestamp("1975").to_pydatetime(), pd.Timestamp("2045").to_pydatetime())
TIMES |= st.sampled_from(["1999-12-31 23:59:59.9996", "2024-02-28 23:59:59.960"])


@st.composite
def catalogs(draw):
    stations = [
        {
            "station": code,
            "network": draw(st.sampled_from(["", "KO"])),
            "latitude": draw(LATITUDES),
            "longitude": draw(LONGITUDES),
            "elevation_m": draw(st.integers(-6000, 6000)),
        }
        for code in draw(st.lists(CODES, min_size=1, max_size=7, unique=True))
    ]
    stations.sort(key=lambda station: station["network"])  # as StationXML has them
    events, picks = [], []
    for event_id in draw(st.lists(CODES, min_size=1, max_size=3, unique=True)):
        time = pd.Timestamp(draw(TIMES))
        place = draw(LATITUDES), draw(LONGITUDES), draw(st.floats(-4, 700)), draw(st.floats(-1, 9))
        events.append((event_id, time, *place))
        for station in stations[: draw(st.integers(1, 7))]:
            at = time
            for phase in draw(st.sampled_from(["P", "PS"])):
                at += pd.Timedelta(microseconds=draw(st.integers(100_000, 200_000_000)))
                picks.append({**station, "event_id": event_id, "phase": phase, "time": at})
    names = ["event_id", "time", "latitude", "longitude", "depth_km", "magnitude"]
    return Catalog(pd.DataFrame(events, columns=names), pd.DataFrame(picks), pd.DataFrame(stations))


@pytest.mark.parametrize("to", FORMATS)
@settings(max_examples=15)
@given(catalogs())
@pytest.mark.long
def test_any_catalog_comes_back(to, catalog):
    with tempfile.TemporaryDirectory() as folder:
        back = round_trip(catalog, to, Path(folder))
    *_, within_s, within_m = FORMATS[to]
    ours, theirs = rays(catalog, to), rays(back, to)
    for name in ("event", "row", "phase"):
        assert theirs[name].tolist() == ours[name].tolist()
    np.testing.assert_allclose(theirs["time_s"], ours["time_s"], rtol=0, atol=within_s + 2e-6)
    np.testing.assert_allclose(theirs["elevation_m"], ours["elevation_m"], atol=1e-6)
    assert apart_m(ours, theirs).max() <= within_m
    if to != "nonlinloc":
        assert apart_m(catalog.events, back.events).max() <= within_m
        np.testing.assert_allclose(back.events["depth_km"], catalog.events["depth_km"], atol=0.0051)
    if to not in ("nonlinloc", "lotos"):
        assert (back.events["time"] - catalog.events["time"]).abs().max() <= seconds(0.005)
        magnitude = back.events["magnitude"]
        if to in ("hypodd", "velest", "simulps"):  # these write 0 for none, so 0 reads as none
            magnitude = magnitude.fillna(0)
        np.testing.assert_allclose(magnitude, catalog.events["magnitude"], atol=0.051)


@pytest.mark.parametrize("to", FORMATS)
@pytest.mark.parametrize(
    "model", [LAYERS, Model1D([0, 30, 30, 90], [5, 7, 8, 8.2], [3, 4, 4.5, 4.6])]
)
def test_the_model_comes_back(to, model, tmp_path):
    notes = writers.write(replace(synthetic_catalog(2), model=model), to, tmp_path)
    back = read_catalog(model=tmp_path / FORMATS[to][2]).model
    has_steps = model is not LAYERS and to in ("nordic", "velest")
    assert has_steps == any("gradients become steps" in note for note in notes)
    depth_km = np.arange(0.25, 120, 0.5)
    for phase in (0, 1):
        np.testing.assert_allclose(
            back.velocity_at(depth_km, phase),
            model.velocity_at(depth_km, phase),
            atol=0.105 if has_steps else 0.01,
        )


@pytest.fixture
def catalog():
    catalog = subset(synthetic_catalog(3, 4), stations=slice(0, 4))
    shift = pd.Timestamp("2023-02-06 23:59:55.127") - START  # the first event crosses midnight
    for table in (catalog.events, catalog.picks):
        table["time"] += shift
    catalog.picks["prior_weight"] = np.resize([1, 1, 0.25, 1, 1, 0], len(catalog.picks))
    catalog.picks["uncertainty_s"] = 0.05
    return catalog


@pytest.mark.parametrize(
    ("to", "name"),
    [("quakeml", "QUAKEML"), ("nordic", "NORDIC"), ("hypodd", "HYPODDPHA")],
)
def test_obspy_reads_the_events(catalog, to, name, tmp_path):
    writers.write(catalog, to, tmp_path)
    events = obspy.read_events(tmp_path / FORMATS[to][0], name)
    picks = [pick for event in events for pick in event.picks]
    assert [pick.waveform_id.station_code for pick in picks] == catalog.picks["station"].tolist()
    assert [pick.phase_hint for pick in picks] == catalog.picks["phase"].tolist()
    times = pd.Series([pick.time.datetime for pick in picks])
    assert (times - catalog.picks["time"]).abs().max() < seconds(0.001)
    for event, ours in zip(events, catalog.events.itertuples(), strict=True):
        origin = event.origins[0]
        theirs = origin.latitude, origin.longitude, origin.depth / 1e3, event.magnitudes[0].mag
        wanted = ours.latitude, ours.longitude, ours.depth_km, ours.magnitude
        assert theirs == pytest.approx(wanted, abs=1e-6)
        assert abs(origin.time.datetime - ours.time) <= seconds(0.005)


def test_the_xml_is_valid_and_keeps_networks_and_epochs(catalog, tmp_path):
    catalog.picks["network"] = catalog.stations["network"] = "KO"
    catalog.stations["start"] = START
    catalog.events["agency"] = "A&B <x>"
    catalog.events.loc[2, ["latitude", "longitude"]] = np.nan
    writers.write(catalog, "quakeml", tmp_path)
    assert is_valid_quakeml(str(tmp_path / "events.xml"))
    assert validate_stationxml(str(tmp_path / "stations.xml")) == (True, ())
    station = obspy.read_inventory(tmp_path / "stations.xml").select(network="KO")[0][1]
    assert (station.latitude, station.start_date) == (catalog.stations["latitude"][1], START)


def test_fixed_columns_are_where_the_programs_read_them(tmp_path):
    origin = {"event_id": ["1"], "time": pd.Timestamp("2009-01-06 07:05:03.25"), "magnitude": 2.5}
    place = {"latitude": -8.25, "longitude": -126.5}
    times = origin["time"] + seconds(np.array([3.5, 6.25]))
    catalog = Catalog(
        origin | place | {"depth_km": 12.5},
        {
            "event_id": "1",
            "station": "AB1",
            "phase": ["P", "S"],
            "time": times,
            "prior_weight": 0.25,
        },
        {"station": ["AB1"], "elevation_m": -1500} | place,
    )
    for to in FORMATS:
        writers.write(catalog, to, tmp_path)
    expected = {
        "picks.cnv": "090106 0705  3.25  8.2500S 126.5000W  12.50   2.50\n"
        "AB1 P1  3.50AB1 S1  6.25\n\n9999\n",
        "stations.sta": "(a4,f7.4,a1,1x,f8.4,a1,1x,i5,1x,i1,1x,i3,1x,f5.2,2x,f5.2)\n"
        "AB1  8.2500S 126.5000W -1500 1   1  0.00   0.00\n\n",
        "EQKS": "090106 0705  3.25  8S15.00 126W30.00  12.50   2.50\n"
        "AB1  P 2  3.50AB1  Sp2  2.75\n0\n",
        "STATION0.HYP": "\n- AB1  815000S12630000W1500\n\n",
    }
    assert {name: (tmp_path / name).read_text() for name in expected} == expected
    assert (
        (tmp_path / "STNS").read_text().endswith("  AB1  8S15.00 126W30.00-1500 0.00 0.00  0  0\n")
    )
    assert (tmp_path / "stat_ft.dat").read_text().split() == [
        "-126.500000",
        "-8.250000",
        "1.5000",
        "AB1",
    ]
    assert (tmp_path / "picks.obs").read_text().splitlines()[2] == (
        "AB1    ?    ?    ? S      ? 20090106 0705  9.5000 GAU  2.00e-01 "
        "-1.00e+00 -1.00e+00 -1.00e+00      0.25"
    )


@pytest.mark.parametrize("to", sorted(set(FORMATS) - {"lotos"}))
def test_weights_that_every_format_has_a_code_for_come_back(catalog, to, tmp_path):
    back = round_trip(catalog, to, tmp_path).picks.sort_values("time")
    ours = catalog.picks.sort_values("time")
    assert back["prior_weight"].tolist() == ours["prior_weight"].tolist()


def test_long_codes_moved_stations_and_unknown_ones_get_codes_of_their_own(tmp_path):
    catalog = synthetic_catalog(3, 4)
    names = {"S000": "CUGUR", "S001": "CUGU", "S003": "CUGUS"}
    picks, stations = (table.replace(names) for table in (catalog.picks, catalog.stations))
    change = START + seconds(900.0)
    stations.loc[2, "end"] = change
    moved = stations[2:3].assign(start=change, end=pd.NaT, latitude=39.0)
    catalog = Catalog(catalog.events, picks, pd.concat([stations[:3], moved]))
    back = round_trip(catalog, "velest", tmp_path)
    codes = pd.read_csv(tmp_path / "station_codes.csv", index_col="written_as")
    assert codes.index.is_unique and codes["original_station"]["CUGU"] == "CUGU"
    assert codes["original_station"][back.picks["station"]].tolist() == picks["station"].tolist()
    latitude = back.picks["station"].map(back.stations.set_index("station")["latitude"])
    assert latitude.isna().tolist() == (picks["station"] == "CUGUS").tolist()
    is_moved = (picks["station"] == "S002") & (picks["time"] > change)
    assert (latitude == 39).tolist() == is_moved.tolist()


def test_what_a_format_cannot_hold_is_listed(catalog, tmp_path):
    catalog.events.loc[0, "depth_km"] = np.nan
    catalog.picks = catalog.picks.drop(index=8)
    notes = writers.write(catalog, "simulps", tmp_path)
    left_out = pd.read_csv(tmp_path / "left_out.csv").groupby(["what", "why"]).size().to_dict()
    assert left_out == {
        ("event", "no origin time or hypocentre"): 1,
        ("pick", "its event is left out"): 8,
        ("pick", "S without a P at its station gives no S - P"): 1,
    }
    assert sum("left_out.csv" in note for note in notes) == 3
    assert pd.read_csv(tmp_path / "event_ids.csv")["original_event_id"].tolist() == [2, 3]
    whole_folder = read_catalog(picks=tmp_path)
    assert (len(whole_folder.events), len(whole_folder.picks), len(whole_folder.stations)) == (
        2,
        14,
        4,
    )


def test_what_a_format_cannot_do_without_is_asked_for(catalog, tmp_path):
    with pytest.raises(InputError, match="give an event list"):
        writers.write(replace(catalog, events=catalog.events[["event_id"]]), "hypodd", tmp_path)
    with pytest.raises(InputError, match="give --stations"):
        writers.write(Catalog(catalog.events, catalog.picks), "lotos", tmp_path)


@pytest.mark.parametrize("to", ["csv", "simulps"])
def test_text_cannot_act_as_a_formula_and_reads_back_unchanged(catalog, to, tmp_path):
    texts = {"1": "=1+1", "2": "@SUM(A1)", "3": "'=x", "S000": "+A1", "S001": "-2+3"}
    tables = [table.replace(texts) for table in (catalog.events, catalog.picks, catalog.stations)]
    tables[1] = tables[1].assign(agency="=A1", source='=HYPERLINK("x","y")')[1:]
    catalog = Catalog(*tables)
    back = round_trip(catalog, to, tmp_path)
    files = list(tmp_path.glob("*.csv"))
    assert len(files) == 3
    for file in files:
        cells = [cell for row in csv.reader(file.read_text().splitlines()) for cell in row]
        assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)
        assert "'=1+1" in cells or "'+A1" in cells
    if to == "csv":
        for name in ("events", "picks", "stations"):
            pd.testing.assert_frame_equal(getattr(back, name), getattr(catalog, name))


def test_converting_again_works_but_harms_no_other_file(catalog, tmp_path):
    out = tmp_path / "out"
    first = convert_catalog(catalog=replace(catalog, model=LAYERS), to="csv", out=out)
    second = convert_catalog(catalog=catalog, to="csv", out=out)
    assert set(first) - set(second) == {out / "model1d.csv"}
    assert not (out / "model1d.csv").exists()
    with pytest.raises(InputError, match="this is an input"):
        convert_catalog(picks=out / "picks.csv", to="csv", out=out)
    (out / "rays.dat").write_text("mine")
    with pytest.raises(InputError, match="did not write"):
        convert_catalog(catalog=catalog, to="lotos", out=out)
    assert (out / "rays.dat").read_text() == "mine"
