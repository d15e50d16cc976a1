"""Travel times that owe nothing to the product: straight chords through a uniform ellipsoid."""

import numpy as np
import pandas as pd
from pyproj import Geod, Transformer

_TO_CARTESIAN = Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)
VP_KM_S, VS_KM_S = 6.0, 3.4
UNIFORM = pd.DataFrame({"depth_km": [0.0], "vp_km_s": [VP_KM_S], "vs_km_s": [VS_KM_S]})


def cartesian_km(longitude, latitude, depth_km):
    points = np.broadcast_arrays(longitude, latitude, -1e3 * np.asarray(depth_km))
    return np.column_stack(_TO_CARTESIAN.transform(*points)) / 1e3


def scatter(random, centre, radius_km, count):
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(
        np.full(count, centre[0]),
        np.full(count, centre[1]),
        random.uniform(0, 360, count),
        1e3 * radius_km * np.sqrt(random.random(count)),
    )
    return {"longitude": longitude, "latitude": latitude}


def uniform_study(centre, radius_km, elevations_m, depths_km, noise_s=0.0, events=40, seed=0):
    """Picks, stations and true events. Every one of 14 stations has P and S for every event."""
    random = np.random.default_rng(seed)
    stations = pd.DataFrame(scatter(random, centre, radius_km, 14)).assign(
        station=[f"ST{i}" for i in range(14)], elevation_m=np.linspace(*elevations_m, 14)
    )
    true = pd.DataFrame(scatter(random, centre, 0.7 * radius_km, events)).assign(
        event_id=[f"ev{i}" for i in range(events)],
        depth_km=np.linspace(*depths_km, events),
        time=pd.date_range("2021-12-31T23:59:58", periods=events, freq="5h", unit="us"),
        magnitude=np.linspace(1, 4, events),
    )
    sources = cartesian_km(true.longitude, true.latitude, true.depth_km)
    receivers = cartesian_km(stations.longitude, stations.latitude, -stations.elevation_m / 1e3)
    chord_km = np.linalg.norm(sources[:, None] - receivers, axis=2)
    times_s = (chord_km[..., None] / [VP_KM_S, VS_KM_S]).ravel()
    times_s += random.normal(0, 1, len(times_s)) * noise_s
    picks = pd.MultiIndex.from_product(
        [true.event_id, stations.station, ["P", "S"]], names=["event_id", "station", "phase"]
    ).to_frame(index=False)
    picks["time"] = true.time.to_numpy().repeat(28) + (times_s * 1e6).astype("timedelta64[us]")
    return picks, stations, true


def errors_km(found, true):
    places = (
        cartesian_km(table.longitude, table.latitude, table.depth_km) for table in (found, true)
    )
    return np.linalg.norm(np.subtract(*places), axis=1)
