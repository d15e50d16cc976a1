"""Small synthetic catalogs: straight rays at 6 km/s, and Vp/Vs = 1.75."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pyproj import Geod

from tomodask.catalog.tables import Catalog

START = pd.Timestamp("2023-02-06T01:00:00")
VP_KM_S, VPVS = 6.0, 1.75


def seconds(values):
    return pd.to_timedelta(np.round(values, 3), unit="s").as_unit("us")


def synthetic_catalog(events=20, stations=12, every_s=600.0, spread_deg=0.3, noise_s=0.03, seed=0):
    random = np.random.default_rng(seed)
    places = pd.DataFrame(
        {
            "station": [f"S{number:03d}" for number in range(stations)],
            "latitude": (38 + random.uniform(-0.6, 0.6, stations)).round(4),
            "longitude": (37 + random.uniform(-0.6, 0.6, stations)).round(4),
        }
    )
    origins = pd.DataFrame(
        {
            "event_id": np.arange(1, events + 1).astype(str),
            "time": START + seconds(every_s * np.arange(events)),
            "latitude": (38 + spread_deg * random.uniform(-1, 1, events)).round(4),
            "longitude": (37 + spread_deg * random.uniform(-1, 1, events)).round(4),
            "depth_km": (10 + 10 * spread_deg * random.uniform(-1, 1, events)).round(2),
            "magnitude": random.uniform(1, 4, events).round(1),
        }
    )
    rays = origins.merge(places, how="cross", suffixes=("", "_station"))
    ends = rays[["longitude", "latitude", "longitude_station", "latitude_station"]].to_numpy().T
    rays["length_km"] = np.hypot(Geod(ellps="WGS84").inv(*ends)[2] / 1e3, rays["depth_km"])
    rays = rays.merge(pd.DataFrame({"phase": ["P", "S"], "slower": [1, VPVS]}), how="cross")
    travel_s = rays["length_km"] / VP_KM_S * rays["slower"] + random.normal(0, noise_s, len(rays))
    picks = rays.assign(time=rays["time"] + seconds(travel_s.to_numpy()), phase_name=rays["phase"])
    return Catalog(origins, picks, places)


def subset(catalog, events=slice(None), stations=slice(None)):
    """The events at these rows, renumbered from 1, as the stations at these rows saw them."""
    kept = catalog.events.iloc[events]
    number = {old: str(new) for new, old in enumerate(kept["event_id"], 1)}
    picks = catalog.picks[
        catalog.picks["event_id"].isin(number)
        & catalog.picks["station"].isin(catalog.stations["station"].iloc[stations])
    ]
    return Catalog(
        kept.assign(event_id=kept["event_id"].map(number)),
        picks.assign(event_id=picks["event_id"].map(number)),
        catalog.stations,
    )


def as_reported_by(agency, catalog, origin_s=0.0, north_deg=0.0, pick_s=0.0):
    events, picks = catalog.events, catalog.picks
    return replace(
        catalog,
        events=events.assign(
            agency=agency,
            time=events["time"] + seconds(origin_s),
            latitude=events["latitude"] + north_deg,
        ),
        picks=picks.assign(
            agency=agency, source=f"{agency}.txt", time=picks["time"] + seconds(pick_s)
        ),
    )
