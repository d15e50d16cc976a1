"""Travel times that owe nothing to the product: straight rays in spherical shells."""

import numpy as np
import pandas as pd
from pyproj import Geod

from tests.truth import scatter

RADIUS_KM = 6373.0
# The minimum 1-D model of western Anatolia (TÜBİTAK report, its Table 4.2), with a Vp/Vs of ours.
TOPS_KM = np.array([-2.0, 1.5, 3, 5, 15, 21, 29])
VP_KM_S = np.array([4.73, 5.06, 5.84, 6.0, 6.25, 6.43, 7.8])
VS_KM_S = VP_KM_S / np.array([1.8, 1.78, 1.75, 1.73, 1.73, 1.75, 1.77])


def branch_times_s(velocities, source_km, receiver_km, distances_km, tops_km=TOPS_KM):
    """The earliest time of the direct wave and of those that turn in each layer; inf if none."""
    upper = RADIUS_KM - np.array([-20, *tops_km[1:]])
    lower = np.append(upper[1:], RADIUS_KM - 900)
    high, low = RADIUS_KM - min(source_km, receiver_km), RADIUS_KM - max(source_km, receiver_km)

    def down(p, start, stop):
        nearest = p[:, None] * velocities  # how near the centre a ray's line passes
        ends = [np.maximum(np.clip(edge, stop, start), nearest) for edge in (upper, lower)]
        angles = np.arccos(nearest / ends[0]) - np.arccos(nearest / ends[1])
        lengths = np.sqrt(ends[0] ** 2 - nearest**2) - np.sqrt(ends[1] ** 2 - nearest**2)
        return angles.sum(axis=1) * RADIUS_KM, (lengths / velocities).sum(axis=1)

    def at_distances(reach_km, times_s):
        return np.interp(distances_km, reach_km, times_s, left=np.inf, right=np.inf)

    sweep = np.linspace(0, 1, 400)
    crossed = (lower < high) & (upper >= low)
    flattest = (np.maximum(lower, low) / velocities)[crossed].min()
    times = [at_distances(*down(flattest * (1 - (1 - sweep) ** 5), high, low))]
    for layer in range(len(upper)):
        if lower[layer] >= low:
            times.append(np.full(len(distances_km), np.inf))
            continue
        top = min(upper[layer], low)
        p = (top - (top - lower[layer]) * sweep**3) / velocities[layer]
        legs = [down(p, start, lower[layer]) for start in (high, low)]
        times.append(at_distances(*np.add(*legs)))
    return np.array(times)


def layered_study(events=150, stations=25, radius_km=130, noise_s=0.03, named=False, seed=0):
    """Picks, stations with their true delays, and true events. `named` gives Pg and Pn apart."""
    random, centre = np.random.default_rng(seed), (28.0, 38.3)
    delays_s = random.normal(0, 0.12, stations)
    delays_s -= delays_s.mean()
    network = pd.DataFrame(scatter(random, centre, radius_km, stations)).assign(
        station=[f"ST{i}" for i in range(stations)],
        elevation_m=random.choice([0.0, 1200.0], stations),
        delay_p_s=delays_s,
        delay_s_s=1.7 * delays_s,
    )
    true = pd.DataFrame(scatter(random, centre, 0.75 * radius_km, events)).assign(
        event_id=[f"ev{i}" for i in range(events)],
        depth_km=random.uniform(1, 27, events),
        time=pd.date_range("2003-01-01", periods=events, freq="7h", unit="us"),
    )
    rows = []
    for event in true.itertuples():
        for elevation_m, group in network.groupby("elevation_m"):
            here = np.tile([event.longitude, event.latitude], (len(group), 1)).T
            distances_km = Geod(ellps="WGS84").inv(*here, group.longitude, group.latitude)[2] / 1e3
            for phase, velocities in zip("PS", (VP_KM_S, VS_KM_S), strict=True):
                times = branch_times_s(velocities, event.depth_km, -elevation_m / 1e3, distances_km)
                times += group[f"delay_{phase.lower()}_s"].to_numpy()
                waves = (
                    {"g": times[:-1].min(axis=0), "n": times[-1]}
                    if named
                    else {"": times.min(axis=0)}
                )
                for suffix, times_s in waves.items():
                    times_s = times_s + random.normal(0, noise_s * (1 + (phase == "S")), len(group))
                    rows += [
                        (
                            event.event_id,
                            code,
                            phase + suffix,
                            event.time + pd.Timedelta(seconds=round(time_s, 4)),
                        )
                        for code, time_s in zip(group.station, times_s, strict=True)
                        if np.isfinite(time_s)
                    ]
    return pd.DataFrame(rows, columns=["event_id", "station", "phase", "time"]), network, true
