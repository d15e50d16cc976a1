"""Hypocentre errors where the linear ellipsoid fails. All the data are synthetic."""

import numpy as np
import obspy
import pandas as pd
import pytest
from pyproj import Geod

import tomodask
from tests.truth import UNIFORM, VP_KM_S, VS_KM_S, cartesian_km, uniform_study

KM_PER_DEGREE = 110.574  # of latitude, at the equator


def picks_of(stations, true, noise_s, seed=0):
    sources = cartesian_km(true.longitude, true.latitude, true.depth_km)
    receivers = cartesian_km(stations.longitude, stations.latitude, -stations.elevation_m / 1e3)
    chords_km = np.linalg.norm(sources[:, None] - receivers, axis=2)
    times_s = (chords_km[..., None] / [VP_KM_S, VS_KM_S]).ravel()
    times_s += np.random.default_rng(seed).normal(0, noise_s, len(times_s))
    picks = pd.MultiIndex.from_product(
        [true.event_id, stations.station, ["P", "S"]], names=["event_id", "station", "phase"]
    ).to_frame(index=False)
    return picks.assign(time=pd.Timestamp("2020-01-01") + pd.to_timedelta(times_s.round(4), "s"))


def within_ellipsoids(found, true):
    azimuth, _, distance_m = Geod(ellps="WGS84").inv(
        found.longitude, found.latitude, true.longitude, true.latitude
    )
    on_map_km = np.exp(1j * np.radians(azimuth)) * distance_m / 1e3
    offset_km = np.column_stack([on_map_km.real, on_map_km.imag, true.depth_km - found.depth_km])
    axes = {}
    for name in ("major", "minor"):
        azimuth, plunge = np.radians(found[[f"{name}_azimuth_deg", f"{name}_plunge_deg"]].values.T)
        level = np.exp(1j * azimuth) * np.cos(plunge)
        axes[name] = np.column_stack([level.real, level.imag, np.sin(plunge)])
    axes["middle"] = np.cross(*axes.values())
    squares = [((offset_km * axes[n]).sum(axis=1) / found[f"{n}_axis_km"]) ** 2 for n in axes]
    return sum(squares) < 7.815


@pytest.fixture(scope="module")
def line():
    """Ten stations along the equator, and events on both sides of them."""
    random = np.random.default_rng(0)
    stations = pd.DataFrame({"station": list("ABCDEFGHIJ"), "latitude": 0.0})
    stations["longitude"] = np.linspace(9.6, 10.4, 10)
    # Raised at the ends, since the Earth's curvature would bend the line.
    stations["elevation_m"] = 6378137 * (1 / np.cos(np.radians(stations["longitude"] - 10)) - 1)
    true = pd.DataFrame({"event_id": np.arange(60).astype(str)}).assign(
        longitude=random.uniform(9.7, 10.3, 60),
        latitude=random.choice([-1, 1], 60) * random.uniform(0.05, 0.2, 60),
        depth_km=random.uniform(2, 20, 60),
    )
    return picks_of(stations, true, 0.04), stations, true


@pytest.mark.parametrize("bad_clocks", ["", "BEH"])
def test_errors_about_a_line_are_those_of_a_half_ring(line, bad_clocks):
    """In a uniform Earth, all places at one distance from the line fit alike."""
    picks, stations, true = line
    is_bad = picks["station"].isin(list(bad_clocks))
    picks = picks.assign(s_minus_p=is_bad, time=picks["time"] + pd.to_timedelta(2 * is_bad, "s"))
    found = tomodask.Locator(UNIFORM, stations).locate(picks)
    events = found.events
    radius_km = np.hypot(true.latitude * KM_PER_DEGREE, true.depth_km)
    north_km = np.sqrt(radius_km**2 / 2 + (events.latitude * KM_PER_DEGREE) ** 2)
    depth_km2 = radius_km**2 / 2 - 4 / np.pi * radius_km * events.depth_km + events.depth_km**2
    np.testing.assert_allclose(events["error_north_km"], north_km, rtol=0.08)
    np.testing.assert_allclose(events["error_depth_km"], np.sqrt(depth_km2), rtol=0.08)
    assert events["error_east_km"].max() < 0.3
    assert events["ambiguous"].all()
    assert set(events["quality"]) == {"D"}
    assert any("lie nearly on a line" in text for text in found.summary["warnings"])


def test_one_station_off_the_line_settles_the_side(line):
    _, stations, true = line
    stations = stations.assign(latitude=[0, 0, 0, 0, 0.25, 0, 0, 0, 0, 0])
    found = tomodask.Locator(UNIFORM, stations).locate(picks_of(stations, true, 0.04))
    assert not found.events["ambiguous"].any()
    assert found.events["error_north_km"].max() < 0.5
    assert within_ellipsoids(found.events, true).mean() > 0.88
    assert found.summary["warnings"] == []


def test_well_recorded_events_keep_the_linear_errors():
    picks, stations, true = uniform_study((20, 0), 40, (0, 0), (8, 25), noise_s=0.05)
    settings = {"location.noise_s": (0.05, 0.05)}
    events = tomodask.Locator(UNIFORM, stations, settings).locate(picks).events
    sources = cartesian_km(true.longitude, true.latitude, true.depth_km)
    chords = sources[:, None] - cartesian_km(stations.longitude, stations.latitude, 0)
    chords /= np.linalg.norm(chords, axis=2, keepdims=True)
    jacobian = np.concatenate([chords / VP_KM_S, chords / VS_KM_S], axis=1)
    jacobian -= jacobian.mean(axis=1, keepdims=True)
    major_km = 0.05 / np.linalg.svd(jacobian)[1][:, -1]
    assert np.median(events["major_axis_km"] / major_km) == pytest.approx(1, abs=0.06)
    assert not events["ambiguous"].any()


def test_few_picks_do_not_understate_their_noise():
    picks, stations, true = uniform_study((20, 0), 40, (0, 0), (2, 25), noise_s=0.1, events=300)
    picks = picks[(picks["phase"] == "P") & picks["station"].isin(stations["station"][:7])]
    events = tomodask.Locator(UNIFORM, stations).locate(picks).events
    assert 0.88 < within_ellipsoids(events, true).mean() < 0.99


def test_the_mark_reaches_quakeml_and_the_report(line, tmp_path):
    picks, stations, _ = line
    tomodask.locate(picks=picks, stations=stations, model=UNIFORM, out=tmp_path, workers=1)
    comments = obspy.read_events(str(tmp_path / "events.xml"))[0].preferred_origin().comments
    assert any(comment.text.startswith("ambiguous") for comment in comments)
    assert "separate place fits 60 of the events" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.long
@pytest.mark.parametrize("command", [tomodask.locate, tomodask.invert])
@pytest.mark.parametrize("case", ["depth-error-too-small", "stations-on-a-line"])
def test_the_errors_hold_in_a_poor_geometry(shared_data, tmp_path, command, case):
    folder = shared_data / "faults" / case
    given = {name: folder / f"{name}.csv" for name in ("picks", "stations", "model")}
    found, true = command(**given, out=tmp_path, workers=1), pd.read_csv(folder / "truth.csv")
    events = found.events
    is_marked = events["ambiguous"] | events["depth_unconstrained"]
    is_depth_within = (events.depth_km - true.depth_km).abs() < 1.96 * events["error_depth_km"]
    assert (within_ellipsoids(events, true) | is_marked).mean() >= 0.88
    assert (is_depth_within | is_marked).mean() >= 0.88
    is_line = case == "stations-on-a-line"
    assert events["ambiguous"].mean() == pytest.approx(float(is_line), abs=0.1)
    assert any("on a line" in text for text in found.summary["warnings"]) == is_line
