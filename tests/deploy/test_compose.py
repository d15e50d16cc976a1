"""Compose's five services, by its own commands and variables, as processes on loopback."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import httpx
import pytest

from tests.deploy.daemons import free_port, listening, wait_until
from tests.deploy.manifests import COMPOSE, image_environment, on_loopback

pytestmark = pytest.mark.long


@pytest.fixture
def passwords(secrets):
    return dict(line.split("=") for line in (secrets / "passwords.env").read_text().split())


@pytest.fixture
def postgres(passwords):
    """A server as the postgres image would set it up. Yields a way to ask it, and its port."""
    initdb = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if initdb is None:
        pytest.skip("Debian's postgresql is not installed")
    given, port = COMPOSE["services"]["postgres"]["environment"], free_port()
    user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses root
    environment = os.environ | {"PGHOST": "127.0.0.1", "PGPORT": str(port), "LC_ALL": "C"}
    environment |= {"PGUSER": given["POSTGRES_USER"], "PGPASSWORD": passwords["POSTGRES_PASSWORD"]}
    with tempfile.TemporaryDirectory() as folder:  # since pytest's are closed to other users
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments, given_input=None):
            options = {"user": user, "cwd": folder, "env": environment, "input": given_input}
            return subprocess.check_output(
                [initdb.parent / program, *arguments], text=True, **options
            )

        run("/bin/sh", "-c", "cat >password", given_input=passwords["POSTGRES_PASSWORD"])
        login = ["--auth=scram-sha-256", "--pwfile=password", "--username", given["POSTGRES_USER"]]
        run("initdb", "--no-sync", "--encoding=UTF8", *login, "data")
        run("pg_ctl", "start", "-D", "data", "-l", "log", "-o", f"-h 127.0.0.1 -k {folder}")
        try:
            run("createdb", given["POSTGRES_DB"])
            yield lambda query: run("psql", "-Atc", query, given["POSTGRES_DB"]).split(), port
        finally:
            run("pg_ctl", "stop", "-D", "data", "-m", "immediate")


def test_the_services_publish_a_version(
    daemons, postgres, passwords, data, tmp_path, tomodask_command
):
    ask_database, database_port = postgres
    region, api_port = tmp_path / "regions/synthetic", free_port()
    shutil.copytree(data, region / "inbox", ignore=shutil.ignore_patterns("*.toml"))
    (region / "study.toml").write_text("[inversion]\niterations = 1\n[service]\nsettle_s = 0\n")
    ours = {
        "/tmp/heartbeat": tmp_path / "heartbeat",
        "/regions": region.parent,
        "//scheduler": "//127.0.0.1",
        "//prefect": "//127.0.0.1",
        "postgres": "127.0.0.1",
        "4200": api_port,
        "5432": database_port,
        "8786": daemons.port,
        "8787": free_port(),
        "8788": free_port(),
    }
    kept = {name: text for name, text in daemons.environment.items() if "PREFECT" not in name}
    image = {
        name: text for name, text in image_environment(tmp_path).items() if "NUMBA" not in name
    }
    # The kernels stay where the other tests keep them.
    cache = {"XDG_CACHE_HOME": kept.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))}
    daemons.environment = kept | image | cache | {"NO_PROXY": "127.0.0.1"}
    Path(image["HOME"]).mkdir()

    def filled(texts):
        def value(found):
            return passwords.get(found[1], found[2])

        return [re.sub(r"\$\{(\w+):[-?](.*?)\}", value, text) for text in on_loopback(texts, ours)]

    def up(name):
        service = COMPOSE["services"][name]
        variables = service.get("environment", {})
        variables = dict(zip(variables, filled(variables.values()), strict=True))
        # In its container, a worker listens on every interface.
        host = ["--host", "127.0.0.1"] if name == "worker" else []
        process = daemons.start(*filled(service["command"]), *host, **variables)
        check = filled(service["healthcheck"]["test"][1:])

        def is_healthy():
            assert process.poll() is None, logs()
            is_due = name == "service" or listening(process)
            options = {"env": daemons.environment, "capture_output": True}
            return is_due and subprocess.run(check, **options).returncode == 0

        wait_until(is_healthy, 400, pause_s=2)
        return process

    def logs():
        return "".join(file.read_text() for file in daemons.folder.glob("*.log"))

    processes = [up(name) for name in ("prefect", "scheduler", "worker", "service")]
    ended = "select state_type from flow_run where end_time is not null"
    assert wait_until(lambda: ask_database(ended), 400, pause_s=2) == ["COMPLETED"], logs()
    status = json.loads(tomodask_command("status", region.parent, "--json").stdout)
    assert int(status["synthetic"]["version"]) == 1
    assert {address.ip for each in processes for address in listening(each)} == {"127.0.0.1"}

    with httpx.Client(base_url=f"http://127.0.0.1:{api_port}", trust_env=False, timeout=60) as api:
        assert api.post("/api/deployments/count").status_code == 401
        login = tuple(passwords["PREFECT_API_AUTH_STRING"].split(":"))
        assert api.post("/api/deployments/count", auth=login).json() == 1
        assert "<html" in api.get("/", follow_redirects=True).text

    processes[-1].terminate()
    assert processes[-1].wait(120) == 0
    written = [file.read_bytes() for file in region.parent.rglob("*") if file.is_file()]
    for password in (passwords["POSTGRES_PASSWORD"], login[1]):
        assert not any(password.encode() in text for text in (logs().encode(), *written))
