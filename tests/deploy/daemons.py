"""Dask's own `scheduler` and `worker` commands, as processes on loopback."""

import contextlib
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import dask.config
import psutil
import xarray as xr
import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
QUIET = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition, timeout_s=180, pause_s=0.1):
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(pause_s)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def listening(process):
    """Where a process of ours, or one that it started, takes connections."""
    found = []
    for each in (process, *process.children(recursive=True)):
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [c.laddr for c in each.net_connections() if c.status == psutil.CONN_LISTEN]
    return found


def assert_same_model(folder, other):
    xr.testing.assert_equal(*(xr.load_dataset(each / "model.nc") for each in (folder, other)))


def make_secrets(folder):
    """Certificates, and beside them the image's Dask configuration, pointing at them."""
    subprocess.run([DEPLOY / "make-secrets.sh", folder], check=True, capture_output=True)
    config = (DEPLOY / "image/dask.yaml").read_text().replace("/etc/tomodask/tls", str(folder))
    (folder / "dask.yaml").write_text(config)
    return folder


def client_config(secrets):
    # For its defaults.
    import distributed  # noqa: F401

    config = yaml.safe_load((secrets / "dask.yaml").read_text())
    tls = dask.config.get("distributed.comm.tls"), config["distributed"]["comm"]["tls"]
    return dask.config.set({"distributed.comm.tls": dask.config.merge(*tls)})


class Daemons(contextlib.AbstractContextManager):
    def __init__(self, folder, secrets):
        self.folder, self.port, self.processes = folder, free_port(), []
        self.address = f"tls://127.0.0.1:{self.port}"
        self.environment = os.environ | {"DASK_CONFIG": str(secrets / "dask.yaml")}

    def __exit__(self, *exception):
        for process in self.processes:
            self.kill(process)

    def kill(self, process):
        with contextlib.suppress(psutil.NoSuchProcess):
            for each in (*process.children(recursive=True), process):
                with contextlib.suppress(psutil.NoSuchProcess):
                    each.kill()
            process.wait()

    def start(self, *command, cwd=None, **variables):
        """`command` begins with a Python module."""
        with (self.folder / f"{command[0]}-{len(self.processes)}.log").open("w") as log:
            process = psutil.Popen(
                [sys.executable, "-m", *map(str, command)],
                cwd=cwd or self.folder,
                env=self.environment | variables,
                stdout=log,
                stderr=log,
            )
        self.processes.append(process)
        return process

    def serve(self, port, *command, **options):
        process = self.start(*command, **options)
        wait_until(lambda: ("127.0.0.1", port) in listening(process) or process.poll() is not None)
        assert process.poll() is None
        return process

    def scheduler(self):
        return self.serve(
            self.port, "dask", "scheduler", "--host", "127.0.0.1", "--port", self.port, *QUIET
        )

    def worker(self, **options):
        size = ["--nthreads", 1, "--memory-limit", "4GB", "--no-nanny"]
        return self.start(
            "dask", "worker", self.address, "--host", "127.0.0.1", *size, *QUIET, **options
        )
