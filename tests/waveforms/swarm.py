"""A synthetic swarm in a uniform medium, with its waveforms and poor picks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from obspy import Stream, Trace, UTCDateTime

from tomodask.earth.coordinates import Frame

VELOCITY_KM_S = {"P": 6.0, "S": 3.5}
FRAME = Frame(27.0, 38.0)
START = pd.Timestamp("2024-02-29T23:59:55")  # the first event's records cross midnight


@dataclass
class Swarm:
    true_km: np.ndarray
    events: pd.DataFrame
    stations: pd.DataFrame
    picks: pd.DataFrame
    travel_s: dict  # by event, station and phase: the true arrival less the catalog's origin time
    streams: dict  # by event and station


def wavelet(times_s, seed):
    """A burst that differs from path to path, and is exact at any time."""
    random = np.random.default_rng(seed)
    hertz, phases = random.uniform(2.5, 10, (12, 1)), random.uniform(0, 7, (12, 1))
    envelope = np.exp(-(((times_s - 0.2) / 0.16) ** 2))
    return envelope * np.sin(2 * np.pi * hertz * times_s + phases).sum(axis=0)


def make_swarm(count=6, station_count=4):
    random = np.random.default_rng(1)
    true_km = random.normal([0, 0, 8], 0.3, (count, 3))
    listed_km = true_km + random.normal(0, 0.3, true_km.shape)
    origins_s = 120.0 * np.arange(count)
    listed_s = (origins_s + random.normal(0, 0.05, count)).round(3)
    angles = 2 * np.pi * np.arange(station_count) / station_count
    radii_km = np.resize([5.0, 22.0, 12.0], station_count)
    sites_km = np.c_[radii_km * np.sin(angles), radii_km * np.cos(angles), 0 * angles]
    ids, codes = [f"e{n}" for n in range(count)], [f"ST{n}" for n in range(station_count)]
    picks, travel_s, streams = [], {}, {}
    for e, s in np.ndindex(count, station_count):
        distance_km, rate_hz = np.linalg.norm(true_km[e] - sites_km[s]), (100.0, 50.0, 250.0)[s % 3]
        arrivals_s = {phase: origins_s[e] + distance_km / v for phase, v in VELOCITY_KM_S.items()}
        times_s = origins_s[e] - 4 + random.uniform(0, 0.02) + np.arange(16 * rate_hz) / rate_hz
        header = {"network": "XX", "station": codes[s], "sampling_rate": rate_hz}
        header["starttime"] = UTCDateTime(START) + times_s[0]
        stream = streams[ids[e], codes[s]] = Stream()
        for c, (component, phase) in enumerate(zip("ZNE", "PSS", strict=True)):
            values = wavelet(times_s - arrivals_s[phase], (s, c))
            counts = (1e4 * values + random.normal(5000, 300, len(values))).astype(np.int32)
            stream += Trace(counts, header | {"channel": f"HH{component}"})
        for phase, time_s in arrivals_s.items():
            travel_s[ids[e], codes[s], phase] = time_s - listed_s[e]
            picked = START + pd.Timedelta(seconds=round(time_s + random.normal(0, 0.04), 3))
            picks.append((ids[e], codes[s], phase, picked))

    def degrees(points_km):
        return dict(zip(("longitude", "latitude"), FRAME.to_degrees(*points_km.T[:2]), strict=True))

    events = {"event_id": ids, "time": START + pd.to_timedelta(listed_s, "s").round("ms")}
    return Swarm(
        true_km,
        pd.DataFrame(events | degrees(listed_km) | {"depth_km": listed_km[:, 2]}),
        pd.DataFrame({"station": codes, **degrees(sites_km), "elevation_m": 0.0}),
        pd.DataFrame(picks, columns=["event_id", "station", "phase", "time"]),
        travel_s,
        streams,
    )


def write_files(streams, folder, kind="MSEED"):
    folder.mkdir(exist_ok=True)
    for (event, station), stream in streams.items():
        for n, part in enumerate([stream] if kind == "MSEED" else stream):
            part.write(str(folder / f"{event}-{station}-{n}"), kind)
    return folder


def read_times(path):
    """dt.cc, by the two ids, the station and the phase: the time and the weight."""
    times = {}
    for words in map(str.split, path.read_text().splitlines()):
        if words[0] == "#":
            pair = words[1:3]
            assert words[3] == "0.0"
        else:
            times[*pair, words[0], words[3]] = float(words[1]), float(words[2])
    return times
