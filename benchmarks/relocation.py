"""Double-difference relocation beside hypoDD, its scaling, and what it adds to the tomography."""

import numpy as np
import pandas as pd

import tomodask
from benchmarks import reference, runs
from benchmarks.clustered import clustered_study, measure_errors
from benchmarks.commands import CALIBRATION_S, calibration_s
from benchmarks.measure import command, header, row
from tomodask.catalog.csv_text import write_csv
from tomodask.earth.coordinates import Frame

HYPODD_CPU_S = 18.6
NO_BOOTSTRAP = "--set=relocation.bootstrap=0"


def calaveras() -> None:
    given = reference.calaveras()
    files = ["--dt", *given.pop("dt"), *(f"--{role}={path}" for role, path in given.items())]
    header("calaveras", "CPU s", "relocated", "from hypoDD, m", "cc rms, ms", "cc kept")
    for name, options in (("compiling", []), ("no bootstrap", [NO_BOOTSTRAP]), ("default", [])):
        out = runs.SCRATCH / f"calaveras-{name}"
        cost = command("relocate", *files, "--out", out, *options)
        summary, (share, median_m) = (
            tomodask.Locations.read(out).summary,
            reference.score_against_hypodd(out),
        )
        if name != "compiling":
            fit = f"{1e3 * summary['rms_cc_s']:.1f}", f"{summary['kept_cc']:.0%}"
            row(name, f"{cost.cpu_s:.1f}", f"{share:.0%}", f"{median_m:.0f}", *fit)
    row("hypoDD", f"{HYPODD_CPU_S * calibration_s() / CALIBRATION_S:.1f}", "", "", 5.8, "87%")


def one_fault(events: int) -> tuple[list[str], np.ndarray]:
    """Synthetic events, all in one cluster, with 100 correlation times each, in a uniform Earth."""
    from scipy.spatial import KDTree

    random, frame, folder = np.random.default_rng(0), Frame(30, 40), runs.SCRATCH
    length_km = np.sqrt(events / 100) * np.array([2, 0.5])
    true_km = np.insert(random.random((events, 2)) * length_km + [0, 4], 1, 0, axis=1)
    stations_km = np.column_stack([random.uniform(-40, 60, (20, 2)), np.zeros(20)])
    start_km = true_km + random.normal(0, 0.2, true_km.shape)

    def table(points_km: np.ndarray, **more: object) -> pd.DataFrame:
        longitude, latitude = frame.to_degrees(*points_km[:, :2].T)
        return pd.DataFrame({"latitude": latitude, "longitude": longitude, **more})

    times = pd.date_range("2020-01-01", periods=events, freq="h")
    tables = {
        "events": table(start_km, depth_km=start_km[:, 2], event_id=range(events), time=times),
        "stations": table(stations_km, station=[f"S{n}" for n in range(20)], elevation_m=0.0),
        "model": pd.DataFrame({"depth_km": [0.0], "vp_km_s": 6.0, "vs_km_s": 3.5}),
    }
    for role, values in tables.items():
        write_csv(values, folder / f"fault-{role}.csv")
    times_s = (
        np.linalg.norm(true_km[:, None] - stations_km, axis=2)[..., None] / [6, 3.5]
    ).reshape(events, -1)
    with (folder / "fault.cc").open("w") as file:
        for i, others in enumerate(KDTree(start_km).query(start_km, 11)[1][:, 1:]):
            for j in others:
                rays = random.permutation(40)[:10]
                delays_s = times_s[i, rays] - times_s[j, rays] + random.normal(0, 0.003, 10)
                file.write(f"# {i} {j} 0\n")
                file.writelines(
                    f"S{ray // 2} {delay_s:.4f} 1 {'PS'[ray % 2]}\n"
                    for ray, delay_s in zip(rays.tolist(), delays_s.tolist(), strict=True)
                )
    files = [f"--{role}={folder / f'fault-{role}.csv'}" for role in tables]
    return [*files, f"--dt={folder / 'fault.cc'}"], true_km


def scaling() -> None:
    header("events in one cluster", "times", "CPU s", "peak GB", "rms, ms", "error to the next, m")
    for events in (5_000, 50_000):
        (files, true_km), out = one_fault(events), runs.SCRATCH / f"fault-{events}"
        cost = command("relocate", *files, "--out", out, NO_BOOTSTRAP)
        found = tomodask.Locations.read(out)
        on_map_km = Frame(30, 40).to_map(found.events["longitude"], found.events["latitude"])
        errors_km = np.column_stack([*on_map_km, found.events["depth_km"]]) - true_km
        order = np.lexsort((true_km[:, 2], true_km[:, 0] // 0.2))
        row(
            f"{events:,}",
            f"{found.summary['times']['read']:,}",
            f"{cost.cpu_s:.0f}",
            f"{cost.peak_gb:.2f}",
            f"{1e3 * found.summary['rms_cc_s']:.1f}",
            f"{1e3 * np.median(np.linalg.norm(np.diff(errors_km[order], axis=0), axis=1)):.0f}",
        )


def tomography() -> None:
    study, dt = clustered_study(runs.SCRATCH)
    header("median or rms error", "hypocentres, km", "within clusters, km", "Vp there, %", "Vs, %")
    for name, more in (("picks", {}), ("picks and dt.cc", {"dt": dt})):
        run = tomodask.invert(catalog=study.catalog, out=runs.SCRATCH / name, **more)
        row(name, *(f"{value:.2f}" for value in measure_errors(study, run).values()))


def main() -> None:
    calaveras()
    scaling()
    tomography()
