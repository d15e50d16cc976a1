"""A small known-answer inversion, through real Dask, Zarr and Prefect."""

import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from distributed import LocalCluster
from matplotlib.figure import Figure

import tomodask
from tomodask.api.inputs import gather_input
from tomodask.assessment.synthetic import measure_recovery


def assert_same_model(out, other):
    xr.testing.assert_identical(*(xr.load_dataset(run / "model.nc") for run in (out, other)))
    assert (out / "events.csv").read_bytes() == (other / "events.csv").read_bytes()


def start_until(marker, out, *arguments):
    """Start a run, and return its process as soon as a file appears in its folder."""
    command = [sys.executable, "-m", "tomodask", "invert", *map(str, arguments), "--out", out]
    process = subprocess.Popen(
        command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    )
    while not any(out.glob(marker)):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)
    return process


def test_the_checkerboard_and_hypocentres_are_recovered(study, finished):
    recovery = measure_recovery(study, tomodask.open_run(finished[0]))
    assert min(recovery["correlation_p"], recovery["correlation_s"]) > 0.88
    assert 0.6 < recovery["amplitude_p"] < 1.1
    assert recovery["median_error_km"] < 0.45


def test_the_folder_keeps_the_contract(study, finished):
    out, process = finished
    result = tomodask.open_run(out)
    model, picks, summary = result.model, result.picks, result.summary
    volumes = {"vp", "vs", "vpvs", "poisson", "dvp", "dvs", "dws_p", "dws_s"}
    volumes |= {"dvpvs", "vp_std", "vs_std", "vpvs_std", "resolved", "resolved_s"}
    sizes = {"smallest_size_p": "resolved", "smallest_size_s": "resolved_s"}
    assert set(model) == volumes | {"ground_elevation", *sizes}
    assert model["vp"].dims == ("depth", "latitude", "longitude")
    assert all(model.indexes[axis].is_monotonic_increasing for axis in model.dims)
    assert np.isfinite(model.drop_vars(sizes).to_dataarray()).all()
    for size, mask in sizes.items():
        assert np.isfinite(model[size].to_numpy()[model[mask] > 0]).all()
    reference = np.interp(model["depth"], result.model1d["depth_km"], result.model1d["vp_km_s"])
    np.testing.assert_allclose(
        100 * (model["vp"] / reference[:, None, None] - 1), model["dvp"], atol=1e-3
    )
    np.testing.assert_allclose(model["vp"] / model["vs"], model["vpvs"], rtol=1e-5)

    given = ["event_id", "station", "phase", "time"]
    pd.testing.assert_frame_equal(picks[given], study.catalog.picks[given])
    assert {"rms_s", "gap_deg", "picks", "error_depth_km", "status"} <= set(result.events)
    assert {"correction_p_s", "correction_s_s"} <= set(result.stations)
    used = picks[(picks["status"] == "used") & (picks["phase"] == "S")]
    assert len(summary["iterations"]) == 4
    for index, column in ((0, "start_residual_s"), (-1, "residual_s")):
        assert summary["iterations"][index]["rms_s"] == pytest.approx(
            np.sqrt(np.mean(used[column] ** 2)), abs=1e-4
        )
    assert len(summary["inputs"]) == 3
    assert summary["solves"][1]["withheld_misfit"]

    assert "residual too large" in (out / "report.html").read_text()
    assert "residual too large" in process.stdout
    assert "Vp departs from the 1-D model by over two standard deviations" in process.stdout
    assert "report.html" in process.stdout
    assert "relocate-3: done" in process.stderr
    assert "\x1b" not in process.stderr
    assert "Warning" not in process.stderr


def test_a_result_and_its_folder_stand_for_each_other(finished):
    run = tomodask.open_run(finished[0])
    assert gather_input(None, None, model=run).settings.data.model == finished[0]
    ax = tomodask.plot_slice(finished[0], "vs", 5, ax=Figure().subplots())
    assert ax.get_title("left").endswith("5 km")
    with pytest.raises(tomodask.InputError, match="uses the run's own"):
        tomodask.assess("resolution", run, settings={"inversion.smoothing": 99})


def test_zarr_itself_reads_the_stored_sensitivities(finished):
    root = zarr.open_group(finished[0] / "store.zarr", mode="r")
    assert root.attrs["format_version"] == 2
    [(_, run)] = root["runs"].groups()
    assert all(f"iterations/00{number}/model/anomaly" in run for number in range(4))
    blocks = list(run["iterations/003/sensitivity"].group_values())
    assert len(blocks) > 1
    for block in blocks:
        assert block["values_3"].shape == (block["rows"][:, -1].sum(),)
        assert (block["values_3"][:] >= 0).all()


@pytest.mark.parametrize(
    "options",
    [
        ["--workers", 2, "--set", "solver.placement=local"],
        ["--workers", 3, "--set", "solver.placement=distributed"],
        [
            "--workers",
            2,
            "--set",
            "solver.placement=distributed",
            "--set",
            "cluster.processes=true",
        ],
    ],
    ids=["local", "distributed", "processes"],
)
@pytest.mark.long
def test_workers_and_placement_change_nothing(data, finished, tmp_path, tomodask_command, options):
    process = tomodask_command("invert", data / "study.toml", "--out", tmp_path, *options)
    assert process.returncode == 0, process.stderr
    assert "Traceback" not in process.stderr
    assert_same_model(tmp_path, finished[0])


@pytest.mark.long
def test_an_existing_cluster_is_joined_and_left_running(data, finished, tmp_path, tomodask_command):
    with LocalCluster(
        n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0"
    ) as cluster:
        options = [
            "--scheduler",
            cluster.scheduler_address,
            "--set",
            "solver.placement=distributed",
        ]
        process = tomodask_command("invert", data / "study.toml", "--out", tmp_path, *options)
        assert process.returncode == 0, process.stderr
        assert len(cluster.scheduler.workers) == 2
        assert {"linearise_block", "relocate_block", "rows"} <= set(cluster.scheduler.task_prefixes)
    assert_same_model(tmp_path, finished[0])


@pytest.mark.long
def test_the_flow_runs_each_stage_as_a_task(data, finished, tmp_path, tomodask_command):
    environment = {name: value for name, value in os.environ.items() if "PREFECT" not in name}
    environment["PREFECT_HOME"] = str(tmp_path / "prefect")
    arguments = ["invert", data / "study.toml", "--out", tmp_path / "run", "--flow"]
    process = tomodask_command(*arguments, env=environment)
    assert process.returncode == 0, process.stderr
    assert_same_model(tmp_path / "run", finished[0])
    assert "Task run 'solve-2' - Finished in state Completed" in process.stderr

    process = tomodask_command(*arguments, "--set", "selection.min_picks=99", env=environment)
    assert process.returncode == 2
    assert "Traceback" not in process.stderr
    database = sqlite3.connect(tmp_path / "prefect" / "prefect.db")
    states = database.execute("select state_type from flow_run order by created").fetchall()
    database.close()
    assert states == [("COMPLETED",), ("FAILED",)]


@pytest.mark.long
def test_plain_invert_does_not_import_prefect(data, tmp_path, tomodask_command):
    arguments = [
        "invert",
        data / "study.toml",
        "--out",
        tmp_path,
        "--set",
        "inversion.iterations=0",
    ]
    process = tomodask_command(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert process.returncode == 0
    assert "distributed" in process.stderr
    assert "prefect" not in process.stderr


@pytest.mark.long
def test_a_run_that_is_killed_again_and_again_resumes(data, finished, tmp_path, tomodask_command):
    run = "store.zarr/runs/*/"
    for marker in (
        run + "catalog/picks/*",
        run + "iterations/001/sensitivity/*/values_1",
        run + "iterations/002/rays/*/picks",
        ".tomodask/staging/report.html",
    ):
        process = start_until(marker, tmp_path, data / "study.toml")
        process.kill()
        process.communicate()
        assert not (tmp_path / "summary.json").exists()
    process = tomodask_command("invert", data / "study.toml", "--out", tmp_path)
    assert "resuming" in process.stderr
    assert "relocate" not in process.stderr
    assert_same_model(tmp_path, finished[0])


def test_ctrl_c_stops_quietly_and_the_folder_is_locked_meanwhile(data, tmp_path):
    process = start_until("store.zarr/runs/*/stages/locate", tmp_path, data / "study.toml")
    process.send_signal(signal.SIGSTOP)
    with pytest.raises(tomodask.InputError, match="another tomodask command"):
        tomodask.invert(data / "study.toml", out=tmp_path)
    process.send_signal(signal.SIGCONT)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130


def test_reruns_reuse_only_what_still_holds(data, finished, tmp_path):
    out, inputs = (
        shutil.copytree(source, tmp_path / source.name) for source in (finished[0], data)
    )
    (out / "notes.txt").write_text("mine")
    before = (out / "model.nc").stat().st_mtime_ns
    first = tomodask.invert(data / "study.toml", out=out)
    assert (out / "model.nc").stat().st_mtime_ns == before

    (out / "events.csv").write_text("edited")
    assert len(tomodask.invert(data / "study.toml", out=out).events) == 260
    assert (out / "events.edited-1.csv").read_text() == "edited"

    with pytest.raises(tomodask.InputError):
        tomodask.invert(data / "study.toml", out=out, settings={"selection.min_picks": 99})
    assert_same_model(out, finished[0])

    smooth = {"inversion.smoothing": 300, "inversion.iterations": 1}
    second = tomodask.invert(inputs / "study.toml", out=out, settings=smooth)
    assert second.model["dvp"].std() < 0.3 * first.model["dvp"].std()

    lines = (inputs / "picks.csv").read_text().splitlines(keepends=True)
    (inputs / "picks.csv").write_text("".join(lines[:2001]))
    third = tomodask.invert(inputs / "study.toml", out=out, settings=smooth)
    assert third.summary["picks"]["read"] == 2000
    assert (out / "notes.txt").read_text() == "mine"
    assert len(list(out.glob("store.zarr/runs/*/"))) == 1


@pytest.mark.long
def test_the_written_study_repeats_the_run(finished, tmp_path):
    tomodask.invert(finished[0] / "study.toml", out=tmp_path)
    assert_same_model(tmp_path, finished[0])


@pytest.mark.long
def test_kernels_give_the_same_bits_fresh_and_cached(data, finished, tmp_path, tomodask_command):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    process = tomodask_command("invert", data / "study.toml", "--out", tmp_path, env=environment)
    assert "compiling" in process.stderr
    assert_same_model(tmp_path, finished[0])


@pytest.mark.long
def test_tables_in_memory_are_saved_so_that_the_run_repeats(study, tmp_path):
    catalog, settings = study.catalog, {"inversion.iterations": 1, "grid.rotations": [10]}
    first = tomodask.invert(
        picks=catalog.picks,
        stations=catalog.stations,
        model=catalog.model,
        settings=settings,
        out=tmp_path / "a",
    )
    second = tomodask.invert(tmp_path / "a" / "study.toml", out=tmp_path / "b")
    xr.testing.assert_allclose(first.model, second.model, atol=1e-3)
    pd.testing.assert_frame_equal(first.events, tomodask.open_run(tmp_path / "a").events)


def test_a_stations_delay_goes_into_its_correction(study, tmp_path):
    picks, catalog = study.catalog.picks.copy(), study.catalog
    busiest = picks["station"].mode()[0]
    picks.loc[picks["station"] == busiest, "time"] += pd.Timedelta("300ms")
    result = tomodask.invert(
        picks=picks, stations=catalog.stations, model=catalog.model, out=tmp_path
    )
    corrections = result.stations.set_index("station")[["correction_p_s", "correction_s_s"]]
    np.testing.assert_allclose(corrections.loc[busiest] - corrections.median(), 0.3, atol=0.08)


def test_a_dry_run_foretells_the_size_and_writes_nothing(
    data, finished, tmp_path, tomodask_command
):
    process = tomodask_command(
        "invert", data / "study.toml", "--out", tmp_path / "run", "--dry-run"
    )
    assert process.returncode == 0, process.stderr
    assert "260 events" in process.stdout
    assert not (tmp_path / "run").exists()
    stored = sum(file.stat().st_size for file in finished[0].glob("**/sensitivity/**/c/**/*"))
    assert tomodask.forecast(data / "study.toml").matrix_bytes == pytest.approx(stored, rel=0.35)


@pytest.mark.long
def test_the_demo_recovers_its_checkerboard(tmp_path, tomodask_command):
    process = tomodask_command("demo", "--out", tmp_path)
    assert process.returncode == 0, process.stderr
    found = re.search(r"correlate at (\S+) \(Vp\) and (\S+) \(Vs\)", process.stdout)
    assert min(map(float, found.groups())) > 0.85
    assert tomodask.open_run(tmp_path).summary["events"]["read"] == 783
