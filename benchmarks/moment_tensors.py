"""The Mt Carmel earthquake over six depths, and the Green's functions beside FK's."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
import obspy

from benchmarks.measure import command, header, row
from benchmarks.reference import DATA
from tomodask.earth.tensors import double_couple, kagan_angle
from tomodask.waveforms.moment_tensor.fk_model import read_fk_model
from tomodask.waveforms.moment_tensor.wavenumber import integrate

PUBLISHED = double_couple(115, 90, -2)
FK_SAMPLING = {"ring_km": 200, "damping": 2}


def _mt_carmel(scratch: Path) -> None:
    folder = DATA / "waveforms" / "cap-mtcarmel"
    arguments = (
        *("moment-tensor", folder / "data", "--model", folder / "cus", "--out", scratch / "out"),
        *("--weights", folder / "weight_orig.dat"),
        *("--set", "moment_tensor.depths_km=[5, 10, 15, 20, 25, 30]"),
    )
    header("run", "wall s", "CPU s", "peak GB")
    for name, more in {
        "from nothing, with compiling": (),
        "Green's functions cached, new search": ("--set", "moment_tensor.bootstrap=201"),
    }.items():
        cost = command(*arguments, *more, environment={"NUMBA_CACHE_DIR": str(scratch)})
        row(name, f"{cost.wall_s:.1f}", f"{cost.cpu_s:.1f}", f"{cost.peak_gb:.2f}")
    found = json.loads((scratch / "out" / "moment_tensor.json").read_text(encoding="utf-8"))
    names = "strike", "dip", "rake", "mw", "depth_km", "variance_reduction_percent"
    turn_deg = kagan_angle(double_couple(*(found[name] for name in names[:3])), PUBLISHED)
    header(*names, "Kagan angle to 115/90/-2")
    row(*(found[name] for name in names), f"{turn_deg:.1f}")


def _kernel() -> None:
    folder, distances_km = DATA / "waveforms" / "fk-reference", np.array([10.0, 20.0, 30.0])
    layers, kept = read_fk_model(folder / "hk", 500), [0, 1, 3, 4, 5, 6, 7, 8]
    traces = [[obspy.read(folder / f"{d:g}.grn.{n}")[0] for n in kept] for d in distances_km]
    theirs = np.array([[trace.data for trace in own] for own in traces]).reshape(-1, 512)
    starts_s = np.array([own[0].stats.sac.b for own in traces], float)
    integrate(layers, 15.0, distances_km, starts_s, 1.0, 16)  # compiles
    header("wavenumber step", "seconds compared", "least correlation", "peak over FK's", "CPU s")
    for name, sampling, count in (("FK's", FK_SAMPLING, 512), ("ours", {}, 200), ("ours", {}, 512)):
        started = time.process_time()
        ours = integrate(layers, 15.0, distances_km, starts_s, 0.1, 512, **sampling)
        cpu_s = time.process_time() - started
        a, b = ours.reshape(3, 12, 512)[:, kept].reshape(-1, 512)[:, :count], theirs[:, :count]
        least = min(np.corrcoef(*pair)[0, 1] for pair in zip(a, b, strict=True))
        ratios = np.abs(a).max(axis=1) / np.abs(b).max(axis=1)
        span = f"{ratios.min():.3f} to {ratios.max():.3f}"
        row(name, count / 10, f"{least:.5f}", span, f"{cpu_s:.2f}")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        _mt_carmel(Path(scratch))
    _kernel()
