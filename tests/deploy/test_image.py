"""The image's own scripts, run on a copy of the package. No container is built."""

import os
import shutil
import subprocess

import pytest

from tests.deploy.daemons import DEPLOY, ROOT
from tests.deploy.manifests import image_environment


@pytest.mark.long
def test_an_inversion_needs_only_the_kernels_compiled_at_build(data, tmp_path):
    for package in (ROOT / "tomodask", ROOT / "flows/tomodask_flows"):
        shutil.copytree(package, tmp_path / "packages" / package.name)
    environment = os.environ | image_environment(tmp_path / "scratch")
    environment |= {"PYTHONPATH": str(tmp_path / "packages"), "NUMBA_DEBUG_CACHE": "1"}
    environment["DASK_CONFIG"] = str(DEPLOY / "image/dask.yaml")

    def run(script, *arguments):
        command = [DEPLOY / "image" / script, tmp_path / "kernels", *arguments]
        process = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert process.returncode == 0, process.stderr
        return process.stdout

    assert "data saved" in run("compile-kernels.sh")
    assert not (tmp_path / "scratch").exists()  # what root left there, the user could not write
    told = run("entrypoint.sh", "tomodask", "invert", data / "study.toml", "--out", "run")
    assert "data loaded" in told
    assert "data saved" not in told
