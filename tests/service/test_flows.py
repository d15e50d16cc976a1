"""`reprocess` and `serve`, with real Prefect servers."""

import base64
import json
import re
import signal
import subprocess
import sys
from itertools import pairwise

import httpx
import psutil
import pytest

import tomodask
from tests.service.conftest import PASSWORD, Prefect
from tests.service.processes import start, wait_until
from tests.service.regions import (
    NEXT,
    assert_latest_is_whole,
    assert_same_result,
    copy_region,
    drop,
    picks_of,
    status_of,
    write_study,
)


@pytest.mark.long
def test_reprocess_publishes_each_region_though_one_fails(due, published, updated, prefect):
    regions = due.parent
    path = due.rename(regions / "growing")
    copy_region(published, regions, "quiet")
    write_study(regions / "faulty", grid={"spacing": 5}, service={"retries": 2})
    process = start("reprocess", regions, environment=prefect.environment)
    out, errors = process.communicate()
    assert process.returncode == 2
    assert out.splitlines() == [
        "faulty: failed",
        "growing: published version 0002 (incremental run; events: 20 new)",
        "quiet: nothing new",
    ]
    assert "did you mean grid.spacing_km" in errors.splitlines()[-1]
    assert not re.search(f"Traceback|Warning|{PASSWORD}", errors)
    assert_same_result(path / "latest", updated / "latest")

    [faulty], [growing] = prefect.runs("faulty"), prefect.runs("growing")
    assert (faulty["state_type"], faulty["run_count"]) == ("FAILED", 1)  # no retry of bad input
    assert growing["state_type"] == "COMPLETED" and growing["parent_task_run_id"]
    found = prefect.ask("artifacts/filter", flow_runs={"id": {"any_": [growing["id"]]}})
    artifacts = {artifact["key"]: artifact["data"] for artifact in found}
    misfit = tomodask.open_run(path / "latest").summary["iterations"][-1]
    assert json.loads(artifacts["growing-misfit"])[-1]["rms_p"] == misfit["rms_p"]
    assert base64.b64decode(artifacts["growing-slice"].partition(",")[2]).startswith(b"\x89PNG")


@pytest.mark.long
def test_a_wrong_password_is_bad_input(region, prefect):
    environment = prefect.environment | {"PREFECT_API_AUTH_STRING": "tomodask:a-wrong-one"}
    process = start("reprocess", region.parent, environment=environment)
    errors = process.communicate()[1]
    assert process.returncode == 2
    assert "refuses us" in errors and "a-wrong-one" not in errors


@pytest.mark.long
def test_the_python_call_returns_each_outcome(region, prefect):
    script = (
        "import sys, tomodask; print(tomodask.reprocess(sys.argv[1], workers=1)['izmir'].message)"
    )
    command = [sys.executable, "-c", script, region.parent]
    process = subprocess.run(command, env=prefect.environment, text=True, capture_output=True)
    assert (process.stdout, process.stderr) == ("nothing new\n", "")


@pytest.mark.long
def test_ctrl_c_stops_reprocess_quietly_and_the_next_run_resumes(due, updated, prefect):
    at = "stages/locate/zarr.json", signal.SIGINT
    process = start("reprocess", due.parent, environment=prefect.environment, at=at)
    errors = process.communicate()[1]
    assert process.returncode == 130
    assert not re.search("Traceback|ERROR|WARNING|warning", errors), errors
    assert status_of(due)["state"] == "interrupted"
    process = start("reprocess", due.parent, environment=prefect.environment)
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    assert_same_result(due / "latest", updated / "latest")


@pytest.mark.long
def test_serve_fires_a_schedule_twice_on_its_own_server_and_stops_cleanly(
    study, region, updated, without_prefect, tmp_path
):
    write_study(region, service={"schedule": "5s"})
    home = {"PREFECT_HOME": str(tmp_path / "prefect"), "PREFECT_SERVER_API_PORT": "0"}
    arguments = "serve", region.parent, "--heartbeat", tmp_path / "heartbeat"
    with (tmp_path / "log").open("w") as log:
        process = start(*arguments, environment=without_prefect | home, stderr=log)
    try:
        url = re.search(r"http://127\.0\.0\.1:\d+/api", process.stdout.readline())[0]
        kept = tmp_path / "prefect/tomodask-password"
        assert kept.stat().st_mode & 0o077 == 0
        with pytest.raises(httpx.HTTPStatusError, match="401"):
            Prefect(url, {}).ask("deployments/filter")
        prefect = Prefect(url, {}, kept.read_text())

        def fired():
            done = {"state": {"type": {"any_": ["COMPLETED"]}}}
            runs = prefect.ask("flow_runs/filter", flow_runs=done, sort="START_TIME_ASC")
            return [run for run in runs if run["auto_scheduled"]]

        wait_until(fired)
        drop(region, "next.csv.part", picks_of(study, NEXT))
        (region / "inbox/next.csv.part").rename(region / "inbox/next.csv")
        wait_until(lambda: any("0002" in run["state"]["message"] for run in fired()))
        runs = fired()
        assert runs[0]["state"]["message"] == "nothing new"
        assert all(a["end_time"] <= b["start_time"] for a, b in pairwise(runs))
        [deployment] = prefect.ask("deployments/filter")
        assert deployment["name"] == "izmir"
        assert deployment["schedules"][0]["schedule"]["interval"] == 5

        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
        sockets = [each for member in family for each in member.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        process.send_signal(signal.SIGTERM)
        assert process.wait(300) == 0
        assert not psutil.wait_procs(family[1:], 300)[1]
    finally:
        process.kill()
        process.communicate()
    logged = (tmp_path / "log").read_text()
    assert not re.search("Traceback|Warning", logged)
    assert str(kept) in logged and prefect.password not in logged
    assert (tmp_path / "heartbeat").exists()
    assert assert_latest_is_whole(region) == 2
    assert_same_result(region / "latest", updated / "latest")


@pytest.mark.long
def test_serve_resumes_after_a_kill_and_after_sigterm(due, updated, prefect):
    path = due.rename(due.with_name("served"))

    def serve_until(pattern, number):
        at = pattern, number
        process = start("serve", path.parent, environment=prefect.environment, at=at)
        errors = process.communicate()[1]
        assert "Traceback" not in errors
        return process.returncode

    assert serve_until("stages/locate/zarr.json", signal.SIGKILL) == -signal.SIGKILL
    assert status_of(path)["state"] == "interrupted"
    assert serve_until("stages/locate/zarr.json", signal.SIGTERM) == 0
    assert_latest_is_whole(path)
    runs = prefect.ask("flow_runs/filter", deployments={"name": {"any_": ["served"]}})
    states = [run["state_type"] for run in runs]
    assert states.count("CRASHED") == 1 and "RUNNING" not in states

    process = start("reprocess", path.parent, environment=prefect.environment)
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    assert_same_result(path / "latest", updated / "latest")
