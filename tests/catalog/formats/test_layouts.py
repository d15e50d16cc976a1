"""Layouts and traps that no real sample shows, on synthetic files."""

import numpy as np
import pytest

from tests.catalog.formats import helpers
from tests.catalog.formats.helpers import columns, damage, nordic_event, read_files, times
from tomodask.errors import InputError


def test_nordic_midnight_weights_and_amplitudes(tmp_path):
    catalog = read_files(tmp_path, picks=nordic_event())
    picks = catalog.picks
    assert picks["time"].tolist() == times(
        "2021-03-14T23:59:58.25", "2021-03-15T00:00:01.5", "2021-03-15T00:00:04.75"
    )
    assert picks["station"].tolist() == ["ALFA", "BRAVO", "ALFA"]
    assert picks["phase_name"].tolist() == ["Pg", "Pn", "S"]
    assert picks["prior_weight"].tolist() == [0.75, 0, 0.5]
    assert [(s.reason, s.count, s.damaged) for s in catalog.skipped] == [
        ("amplitude reading", 1, False)
    ]


def test_nordic_events_stay_apart_without_blank_lines(tmp_path):
    text = (nordic_event("0314") + nordic_event("0316")).replace("\n\n", "\n")
    assert read_files(tmp_path, picks=text).picks["event_id"].tolist() == ["1"] * 3 + ["2"] * 3


def test_nordic_comment_in_utf_8_and_trimmed_lines(tmp_path):
    comment = " Gölcük".ljust(77) + "3\n"
    text = nordic_event().replace("\n", "\n" + comment, 1).replace("1.50", "1.5")
    assert len(read_files(tmp_path, picks=text, strict=True).picks) == 3


def test_compact_nordic_is_an_event_list(tmp_path):
    text = "".join(nordic_event(day).partition("\n")[0] + "\n" for day in ("0314", "0316"))
    assert read_files(tmp_path, events=text).events["time"].dt.day.tolist() == [14, 16]


def test_seisan_implied_decimals_sea_floor_and_vs_column(tmp_path):
    text = (
        "RESET TEST(02)=500.0\n\n- ALFA38 7500S 2730000W1250\n\n"
        "  5.000  0.000  2.500\n  8.000 30.000       N\n\n 15.01100.2200. 1.60\n"
    )
    catalog = read_files(tmp_path, stations=text)
    assert catalog.stations.iloc[0].tolist()[1:5] == ["ALFA", -38.125, -27.5, -1250]
    assert catalog.model.to_frame().to_numpy().tolist() == [[0, 5, 2.5], [30, 5, 2.5], [30, 8, 5]]


def test_simulps_s_entries_count_from_p(tmp_path):
    catalog = read_files(tmp_path, picks=helpers.SIMULPS, stations=helpers.SIMULPS_STATIONS)
    assert catalog.picks["time"].tolist() == times(
        "2021-03-14T23:59:58.25",
        "2021-03-15T00:00:01.5",
        "2021-03-15T00:00:00.75",
        "2021-03-14T23:59:59.609589",  # CHAR has no P: a placeholder, 3 s / 0.73 after the origin
        "2021-03-15T00:00:02.609589",
        "2021-04-02T10:20:26.25",
        "2021-04-02T10:20:27.375",
    )
    assert catalog.picks["prior_weight"].tolist() == [1, 0.25, 0.5, 1, 1, 1, 0.125]
    assert catalog.picks.query("s_minus_p")["station"].tolist() == ["CHAR", "CHAR"]
    assert not damage(catalog)
    place = ["latitude", "longitude"]
    assert catalog.events[place].to_numpy().tolist() == [[-38.25, 27.125], [38.5, -121.75]]
    assert catalog.stations[place].to_numpy().tolist() == [[-38.125, 27.5], [38.75, -121.25]]


SIMULPS_ORIGIN = helpers.SIMULPS.splitlines(keepends=True)[0]
QUARTERS_OFF = [1, 0.75, 0.5, 0.25]


@pytest.mark.parametrize(
    ("origin", "line", "weights"),
    [
        (SIMULPS_ORIGIN, "ALFAIPU{}  2.75", [1, 1 / 2, 1 / 4, 1 / 8]),
        (
            "210314 2359 55.50 38.2500N  27.1250E   9.50\n",
            "ALFAP{}  2.75",
            [1, 1 / 4, 1 / 16, 1 / 64],
        ),
        ("", "ALFAIPU{} 210314235958.25", QUARTERS_OFF),
        ("", "ALFA XX  HHZ IPU{}202103142359 5825", QUARTERS_OFF),
        (nordic_event().partition(" ALFA")[0], " ALFA HZ IP   {}   2359 58.25", QUARTERS_OFF),
    ],
    ids=["simulps", "velest", "hypo71", "hypoinverse", "nordic"],
)
def test_each_program_has_its_own_weight_codes(tmp_path, origin, line, weights):
    text = origin + "".join(line.format(code) + "\n" for code in range(10))
    picks = read_files(tmp_path, picks=text, strict=True).picks
    assert picks["prior_weight"].tolist() == weights + [0] * 6


@pytest.mark.parametrize(
    ("cells", "network"),
    [
        ("ALFA P 0  2.75ALFA Sp1  2.00", ""),
        ("ALFA P 0  2.75ALFA SP1  2.00", ""),
        ("ALFA P 0  2.75ALFA S 1  2.00", ""),
        ("ALFA P 0  2.75ALFA S 1  4.75", ""),
        ("ALFAP0  2.75ALFAS1  4.75", ""),
        ("ALFA P 0 2.7500ALFA Sp1 2.0000", ""),
        ("ALFA   IPU0    2.7500\nALFA   ESp1    2.0000", ""),
        ("ALFA  HHZ XX IPU0    2.7500\nALFA  HHE XX ES 1    4.7500", "XX"),
    ],
)
def test_simulps_layouts_with_s_as_a_difference_or_a_travel_time(tmp_path, cells, network):
    picks = read_files(tmp_path, picks=SIMULPS_ORIGIN + cells, strict=True).picks
    assert picks["time"].tolist() == times("2021-03-14T23:59:58.25", "2021-03-15T00:00:00.25")
    assert picks[["network", "station", "prior_weight"]].to_numpy().tolist() == [
        [network, "ALFA", 1],
        [network, "ALFA", 0.5],
    ]


@pytest.mark.parametrize(
    "text", [helpers.NONLINLOC_CONTROL, helpers.HYPOINVERSE_STATIONS, helpers.SIMULPS_STATIONS]
)
def test_programs_station_files(tmp_path, text):
    stations = read_files(tmp_path, stations=text).stations
    assert stations["latitude"].tolist() == [-38.125, 38.75]
    assert stations["longitude"].tolist() == [27.5, -121.25]
    assert stations["elevation_m"][0] == 1250


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (helpers.SIMULPS_MODEL, [[0, 5, 3.125], [20, 10, 5]]),
        (helpers.SIMULPS_MODEL.replace("  0  0  0\n", ""), [[0, 5, 3.125], [20, 10, 5]]),
        (
            helpers.SIMULPS_MODEL.replace(" 1.0 ", " 1 ").replace(" 20.0\n", "1000.0\n"),
            [[0, 5, 3.125], [1000, 10, 5]],
        ),
        (helpers.NONLINLOC_CONTROL, [[0, 5, 3], [10, 6, 3.5], [10, 7, 4]]),
        ("A title\n 3.46 0.00\n 6.9212.50\n", [[0, 3.46, 2], [12.5, 3.46, 2], [12.5, 6.92, 4]]),
        ("0\n-1 5 3\n30 7 4\n", [[-1, 5, 3], [30, 7, 4]]),
        ("2\n0.0 5.0\n30.0 7.0\n", [[0, 5, 2.5], [30, 7, 3.5]]),
        (
            "title\n 1\n 6.00 -2.0 1.0\n 2\n 3.00 -2.0 1.0\n 3.50 4.0 1.0\n",
            [[-2, 6, 3], [4, 6, 3], [4, 6, 3.5]],
        ),
        (
            "Top (m);Vp (m/s);Vp/Vs\n0;5000;2\n4000;6000;1,5\n",
            [[0, 5, 2.5], [4, 5, 2.5], [4, 6, 4]],
        ),
    ],
)
def test_programs_models(tmp_path, text, rows):
    np.testing.assert_allclose(read_files(tmp_path, model=text).model.to_frame(), rows)


def test_velest_with_six_letter_codes(tmp_path):
    text = "210314 2359 55.50 38.2500N  27.1250E   9.50   2.10\nALFA12P0  2.75BRAVO S2  6.00\n\n"
    picks = read_files(tmp_path, picks=text).picks
    assert picks["station"].tolist() == ["ALFA12", "BRAVO"]
    assert picks["prior_weight"].tolist() == [1, 1 / 16]


def test_newer_isc_arrivals_with_a_comma_missing(tmp_path):
    catalog = read_files(tmp_path, picks=helpers.ISC_ARRIVALS_28, strict=True)
    assert catalog.picks["phase_name"].tolist() == ["Pg", "S"]
    assert catalog.stations[["network", "latitude"]].to_numpy().tolist() == [
        ["KO", 38.125],
        ["", -38.75],
    ]
    cut = read_files(tmp_path, picks=helpers.ISC_ARRIVALS_28.partition("STOP")[0])
    assert "cut short" in damage(cut)[0][1]


def test_isf_picks_after_midnight(tmp_path):
    text = (
        "DATA_TYPE BULLETIN IMS1.0:short\nEvent 5 Somewhere\n"
        + columns(1, "2021/03/14 23:59:55.50", 38, "38.2500", 48, "27.1250", 74, "9.5", 119, "ISK")
        + "Sta     Dist  EvAz Phase        Time\n"
        + columns(1, "ALFA", 20, "Pg", 29, "00:00:01.5")
    )
    catalog = read_files(tmp_path, picks=text)
    assert catalog.picks["time"].tolist() == times("2021-03-15T00:00:01.5")
    assert catalog.events["agency"].tolist() == ["KOERI"]


def test_koeri_page_in_winter_before_2016(tmp_path):
    page = (
        "<HTML><pre>\nBüyüklük\n"
        "2015.01.10 12:00:00  38.2500   27.1250        9.5      -.-  2.1  -.-   YER  İlksel\n</pre>"
    )
    events = read_files(tmp_path, events=page.encode("cp1254")).events
    assert events["time"].tolist() == times("2015-01-10T10:00")


def test_fdsn_event_text_and_seiscomp_inventory(tmp_path):
    catalog = read_files(tmp_path, events=helpers.FDSN_EVENTS, stations=helpers.SEISCOMP_INVENTORY)
    expected = ["ev1", *times("2021-03-14T23:59:55.5"), 38.25, 27.125, 9.5, 2.1, "ISC", True]
    assert catalog.events.iloc[0].tolist() == [*expected, "earthquake"]
    assert catalog.stations.iloc[0].tolist()[:5] == ["XX", "ALFA", 38.125, 27.5, 1250]


@pytest.mark.parametrize("channel_elevation_m", [1250, 1100])
def test_a_borehole_sensor_is_lowered_once(tmp_path, channel_elevation_m):
    place = "<Latitude>38</Latitude><Longitude>27</Longitude><Elevation>{}</Elevation>"
    text = (
        f'<FDSNStationXML><Network code="XX"><Station code="ALFA">{place.format(1250)}'
        f'<Channel code="LDO">{place.format(1250)}<Depth>0</Depth></Channel>'
        f'<Channel code="HHZ">{place.format(channel_elevation_m)}<Depth>150</Depth></Channel>'
        "</Station></Network></FDSNStationXML>"
    )
    sensor = (
        f"<sensorLocation><elevation>{channel_elevation_m}</elevation>"
        '<stream code="LDO"><depth>0</depth></stream>'
        '<stream code="HHZ"><depth>150</depth></stream></sensorLocation></station>'
    )
    for inventory in (text, helpers.SEISCOMP_INVENTORY.replace("</station>", sensor)):
        assert read_files(tmp_path, stations=inventory).stations["elevation_m"].tolist() == [1100]


def test_hypo71_origin_without_hemisphere_follows_the_stations(tmp_path):
    catalog = read_files(
        tmp_path,
        picks="ALFAIPU0 210314235958.25       61.50IS 2\n",
        events="210314 2359 55.50 38-15.00 121-45.00   9.50   2.10\n",
        stations="ALFA 38.1 -121.5\n",
    )
    assert catalog.events[["latitude", "longitude"]].to_numpy().tolist() == [[38.25, -121.75]]
    assert catalog.picks["time"].tolist() == times(
        "2021-03-14T23:59:58.25", "2021-03-15T00:00:01.5"
    )


def test_lotos_codes_are_line_numbers_even_past_a_damaged_line(tmp_path):
    catalog = read_files(
        tmp_path,
        picks="27.1 38.2 9.5 3 note\n1 3 2.75 x\n2 3 4.5\n11 3 0.02\n27.2 38.3 5.0 1\n1 1 1.5\n",
        stations="27.5 38.1 -1.25 ALFA\n27.x 38.2 0.0 BRAV\n27.7 38.3 0.8 CHAR\n",
    )
    assert catalog.stations["station"].tolist() == ["1", "3"]
    assert catalog.stations["elevation_m"].tolist() == [1250, -800]
    assert catalog.picks["time"].tolist() == times(
        "1970-01-01T00:00:02.75", "1970-01-01T00:00:04.5", "1970-01-01T01:00:01.5"
    )


@pytest.mark.parametrize(
    ("origin", "place"),
    [("38 15.00  27  7.50", [-38.25, 27.125]), ("38N15.00  27  7.50", [38.25, -27.125])],
)
def test_simulps_origins_follow_the_stations_only_without_any_letter(tmp_path, origin, place):
    picks = f"210314 2359 55.50 {origin}   9.50\nALFA P 0  2.75\n"
    events = read_files(tmp_path, picks=picks, stations="ALFA -38.1 27.5\n").events
    assert events[["latitude", "longitude"]].to_numpy().tolist() == [place]


@pytest.mark.parametrize(
    ("tail", "elevation_m"),
    [("-1500", -1500), ("-1500.2", -150), ("15000.2", 1500), ("1500".ljust(47) + "-", -1500)],
)
def test_hypoinverse_sea_floor_stations(tmp_path, tail, elevation_m):
    stations = read_files(tmp_path, stations=f"ALFA  XX  HHZ  38  7.5000s 27 30.0000e{tail}\n")
    assert stations.stations.iloc[0].tolist()[2:5] == [-38.125, 27.5, elevation_m]


@pytest.mark.parametrize("text", ["Vs\n 2.00 0.00\n 3.10 4.00\n", "Crust\n 3.1 0.0\n 4.4 30.0\n"])
def test_a_hypoinverse_s_model_is_not_taken_for_vp(tmp_path, text):
    with pytest.raises(InputError, match="S velocities"):
        read_files(tmp_path, model=text)


@pytest.mark.parametrize(
    ("summary", "damaged_lines"),
    [
        ("2021031423598.2538 15.11127 30.00 5.000.00", []),
        ("20210314235958.2538 15.11127E30.00 5.000.00", []),
        ("2021031423595550038 1500027 0750  950", [1]),
    ],
)
def test_a_hypoinverse_summary_in_other_columns_gives_no_place(tmp_path, summary, damaged_lines):
    catalog = read_files(tmp_path, picks=f"{summary}\nALFA XX  HHZ IP 0202103142359 5825\n")
    assert catalog.picks["time"].tolist() == times("2021-03-14T23:59:58.25")
    assert catalog.events["latitude"].isna().tolist() == [True]
    assert [line for line, _ in damage(catalog)] == damaged_lines


@pytest.mark.parametrize(("p", "s"), [("IP", "ES"), (" P", " S"), ("P ", "S "), ("Pg", "Sg")])
def test_a_hypoinverse_remark_may_stand_to_either_side(tmp_path, p, s):
    line = helpers.columns(1, f"ALFA XX  HHZ {p} 0202103142359 5825", 42, f" 6150{s} 0")
    picks = read_files(tmp_path, picks=line, strict=True).picks
    assert picks["phase"].tolist() == ["P", "S"]
    assert picks["time"].tolist() == times("2021-03-14T23:59:58.25", "2021-03-15T00:00:01.5")


def test_fdsn_event_text_as_services_vary_it(tmp_path):
    header, row = helpers.FDSN_EVENTS.splitlines()
    text = f"{header}|EventType\nsmi:org/Event/{row}|earthquake\n{row}|not existing\n"
    assert read_files(tmp_path, events=text).events["event_id"].tolist() == ["ev1"]
    for text in (
        f"{header.replace('/km', '/m')}\n{row.replace('9.5', '9500')}\n",
        f"{header.replace('|Catalog', '')}\n{row.replace('|ISC', '', 1)}\n",
    ):
        events = read_files(tmp_path, events=text, strict=True).events
        assert events[["depth_km", "magnitude"]].to_numpy().tolist() == [[9.5, 2.1]]


@pytest.mark.parametrize("mark", ["999", "-9.0", "9.99"])
def test_a_mark_for_no_magnitude_is_no_magnitude(tmp_path, mark):
    events = read_files(tmp_path, events=helpers.EVENTS.replace("-0.5,", f"-0.5,{mark}")).events
    np.testing.assert_equal(events["magnitude"].to_numpy(), [2.1, np.nan])


def test_a_picks_time_given_twice_is_no_origin_time(tmp_path):
    text = (
        "event_idx,station,phase,time,peak_time\n"
        "0,ALFA,P,1615766398.25,2021-03-14 23:59:58.25\n"
        "0,ALFA,S,1615766401.5,2021-03-15 00:00:01.5\n"
    )
    catalog = read_files(tmp_path, picks=text)
    assert catalog.picks["time"].tolist() == times(
        "2021-03-14T23:59:58.25", "2021-03-15T00:00:01.5"
    )
    assert catalog.events["time"].isna().all()


@pytest.mark.parametrize("label", ["Total", "Toplam"])
def test_a_spreadsheets_totals_are_no_event(tmp_path, label):
    catalog = read_files(tmp_path, events=f"{helpers.EVENTS}{label},,76.75,53.875,9,2.1\n")
    assert catalog.events["event_id"].tolist() == ["a", "b"]
    assert [(entry.count, entry.damaged) for entry in catalog.skipped] == [(1, False)]


def test_an_empty_elevation_is_sea_level_and_is_said_to_be(tmp_path):
    catalog = read_files(tmp_path, stations=helpers.STATIONS.replace("1250", ""))
    assert catalog.stations["elevation_m"].tolist() == [0, 12.5, -800]
    assert [(entry.count, "sea level" in entry.reason) for entry in catalog.skipped] == [(1, True)]
