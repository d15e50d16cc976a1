"""A synthetic run's folder, written from formulas, so that every number in it is known."""

import json

import numpy as np
import pandas as pd
import xarray as xr
from PIL import Image

from tomodask.api.finished_run import Result
from tomodask.reports.inversion import write_report
from tomodask.results.run_files import FILES
from tomodask.settings import Settings
from tomodask.storage.output_folder import OutputFolder
from tomodask.study import format_settings

# Markup, mathematics, a template's braces and Turkish letters.
TITLE = "İzmir <i>$x^2$ & Çeşme</script>"
STATION = "Ş<b>$\\a$ı"
EVENT = 'ğ"<e>&$1$ {{x}} `a`'
IZMIR, FIJI = 26.3, 179.3  # the grids' western edges
SLOW_DEPTH_KM, SLOW_LATITUDE, SLOW_EAST_DEG = 8.0, 38.24, 1.05


def true_dvp(west, depth_km, latitude, longitude):
    """One slow body, off every axis of the grid's symmetry."""
    east = (longitude - west) % 360 - SLOW_EAST_DEG
    squared = (east / 0.2) ** 2 + ((latitude - SLOW_LATITUDE) / 0.1) ** 2
    return -10 * np.exp(-squared - ((depth_km - SLOW_DEPTH_KM) / 4) ** 2)


def reference_vp(depth_km):
    return 5 + 0.08 * depth_km


def make_model(west):
    axes = {
        "depth": np.array([-2, 0, 2, 4, 6, 8, 10, 11.999, 12, 16, 20, 30.0]),
        "latitude": (38 + 0.04 * np.arange(22)).round(8),
        "longitude": (west + 0.05 * np.arange(29)).round(8),
    }
    depth_km, latitude, longitude = np.meshgrid(*axes.values(), indexing="ij")
    dvp = true_dvp(west, depth_km, latitude, longitude)
    vp, vs = (
        reference_vp(depth_km) * (1 + dvp / 100),
        reference_vp(depth_km) / 1.75 * (1 + dvp / 80),
    )
    dws_p = np.where((depth_km <= 20) & (latitude < 38.7), 100.0, 0)
    fields = {"vp": vp, "vs": vs, "vpvs": vp / vs, "dvp": dvp, "dvs": 1.25 * dvp}
    fields |= {"dws_p": dws_p, "dws_s": dws_p * (depth_km <= 16)}
    model = xr.Dataset({n: (list(axes), v.astype(np.float32)) for n, v in fields.items()}, axes)
    for axis, units in zip(axes, ("km", "degrees_north", "degrees_east"), strict=True):
        model[axis].attrs = {"standard_name": axis, "units": units}
    model["depth"].attrs["positive"] = "down"
    return model


def make_result(folder, west=IZMIR):
    random = np.random.default_rng(3)

    def places(count):
        longitude = (west + random.uniform(0.1, 1.3, count) + 180) % 360 - 180
        return {
            "latitude": random.uniform(38.1, 38.7, count).round(5),
            "longitude": longitude.round(5),
        }

    stations = pd.DataFrame({"station": [STATION, *(f"S{i}" for i in range(7))], **places(8)})
    stations = stations.assign(
        elevation_m=300.0,
        network="TU",
        correction_p_s=np.linspace(-0.1, 0.1, 8).round(3),
        correction_s_s=0.05,
        picks_p=39,
        picks_s=39,
    )
    events = pd.DataFrame({"event_id": [EVENT, *map(str, range(1, 40))], **places(40)})
    events = events.assign(
        time=pd.date_range("2020-01-05 01:02:03.456", periods=40, freq="9D", unit="us"),
        depth_km=random.uniform(1, 19, 40).round(3),
        magnitude=[np.nan, *random.uniform(1, 4, 39).round(1)],
        rms_s=0.1, gap_deg=120.0, picks=16, depth_at_limit=False,
        error_east_km=0.3, error_north_km=0.4, error_depth_km=0.9, error_time_s=0.05,
        start_latitude=events["latitude"], start_longitude=events["longitude"],
        status=["used"] * 39 + ["azimuthal gap too wide"],
    )  # fmt: skip
    events["start_depth_km"] = events["depth_km"] + 1.5
    picks = events[["event_id", "time", "status"]].merge(stations[["station", "network"]], "cross")
    picks = picks.assign(distance_km=random.uniform(5, 90, len(picks)).round(2))
    picks = picks.merge(pd.DataFrame({"phase": ["P", "S"]}), "cross")
    travel_s = picks["distance_km"] / 6 * np.where(picks["phase"] == "S", 1.75, 1)
    residual_s = random.normal(0, 0.1, len(picks)).round(4)
    picks = picks.assign(
        time=(picks["time"] + pd.to_timedelta(travel_s.round(3), "s")).dt.as_unit("us"),
        uncertainty_s=np.nan, start_residual_s=2 * residual_s, residual_s=residual_s, weight=1.0,
    )  # fmt: skip
    model1d = pd.DataFrame({"depth_km": [-2.0, 30], "vp_km_s": reference_vp(np.array([-2, 30]))})
    model1d["vs_km_s"] = model1d["vp_km_s"] / 1.75
    misfits = [
        {"rms_p": s, "rms_s": 2 * s, "median_abs_p": s / 2, "median_abs_s": s}
        for s in (0.2, 0.101, 0.1)
    ]
    summary = {
        "key": "made",
        "events": {"read": 40, "used": 39, "left_out": {"azimuthal gap too wide": 1}},
        "picks": {"read": 640, "used": 624, "left_out": {"azimuthal gap too wide": 16}},
        "iterations": misfits,
        "solves": [{}, {}],
        "update": {"kind": "full"},
        "start_model": "given",
        "wadati_vpvs": 1.75,
        "chosen": {
            "grid.spacing_km": 9.0,
            "grid.depth_spacing_km": 2.0,
            "inversion.iterations": 2,
            "inversion.smoothing": 7.25,
            "inversion.damping_length_km": 50.0,
        },
        "versions": {"tomodask": "0.1.0"},
        "warnings": [],
    }
    return Result(folder, make_model(west), events, picks, stations, model1d, summary)


def add_appraisal(result, error_percent=1.0):
    """The run's own errors and mask: 10 km is resolved down to 10 km, and 20 km down to 16 km."""
    model = result.model
    axes, depth_km = model["vp"].dims, model["depth"].to_numpy()[:, None, None]
    is_resolved = (depth_km <= 16) & (model["dws_p"].to_numpy() > 0)
    size_km = np.where(is_resolved, np.where(depth_km <= 10, 10.0, 20.0), np.nan)
    for phase, mask in (("p", "resolved"), ("s", "resolved_s")):
        velocity, anomaly = model[f"v{phase}"], model[f"dv{phase}"]
        model[f"v{phase}_std"] = axes, (error_percent * velocity / (100 + anomaly)).to_numpy()
        model[f"smallest_size_{phase}"] = axes, size_km.copy()
        model[mask] = axes, is_resolved.astype(np.int8), {"rule": "a checkerboard comes back"}
    model["vpvs_std"] = axes, np.full(size_km.shape, 0.03 * error_percent)
    return result


def publish(result, settings=None):
    """As `invert` does."""
    settings = Settings().changed({"report.title": TITLE, **(settings or {})})
    with OutputFolder(result.folder, FILES, job="invert") as folder:
        (folder.staging / "study.toml").write_text(format_settings(settings), encoding="utf-8")
        result.write_data(folder.staging)
        write_report(result, folder.staging / "report.html")
        result.write_summary(folder.staging)
        folder.publish()
    return result


def add_assessments(result, run_key="made"):
    """A resolution down to 10 km (6 km for S), and an uncertainty that grows with depth."""
    depth_km = result.model["depth"].broadcast_like(result.model["vp"])
    for name, fields in (
        ("resolution", {"resolved": 1 * (depth_km <= 10), "resolved_s": 1 * (depth_km <= 6)}),
        ("uncertainty", {"vp_std": (0.05 + depth_km / 100).where(depth_km < 30)}),
    ):
        folder = result.folder / "assess" / name
        folder.mkdir(parents=True)
        xr.Dataset(fields).to_netcdf(folder / "model.nc", engine="h5netcdf")
        for suffix in ("png", "pdf"):
            Image.new("RGB", (2000, 500), "red").save(folder / f"slices.{suffix}")
        summary = {
            "run_key": run_key,
            "rule": "the recovery is good",
            "findings": [f"The {name} was assessed."],
            "figures": [{"name": "slices", "caption": f"A picture of {name}."}],
        }
        (folder / "summary.json").write_text(json.dumps(summary))
