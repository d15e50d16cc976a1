"""The wheel, the sdist and a git URL, each installed outside the checkout."""

import os
import subprocess
import sys
import sysconfig
import tarfile
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.long


def run(*command, cwd=None):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    process = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


def install(source, folder):
    """Into an environment of its own, which borrows the dependencies but not the checkout."""
    venv.create(folder)
    python = folder / "bin" / "python"
    [packages] = folder.glob("lib/*/site-packages")
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", source)
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return packages


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT)  # the wheel, from the sdist
    return next(folder.glob("*.whl")), next(folder.glob("*.tar.gz"))


def test_the_wheel_has_every_file_and_nothing_else(built):
    names = set(zipfile.ZipFile(built[0]).namelist())
    sources = {
        path.relative_to(package.parent).as_posix()
        for package in (ROOT / "tomodask", ROOT / "flows" / "tomodask_flows")
        for path in package.rglob("*.*")
        if "__pycache__" not in path.parts
    }
    assert {name for name in names if ".dist-info/" not in name} == sources
    assert "tomodask/py.typed" in names
    assert any(name.endswith("LICENSE") for name in names)
    with tarfile.open(built[1]) as sdist:
        assert not any(".venv" in name for name in sdist.getnames())


def test_the_installed_wheel_runs_the_demo_a_flow_and_the_service(built, tmp_path):
    packages, command = install(built[0], tmp_path / "env"), tmp_path / "env/bin/tomodask"
    where = "import tomodask, tomodask_flows; print(tomodask.__file__, tomodask_flows.__file__)"
    paths = run(tmp_path / "env/bin/python", "-c", where, cwd=tmp_path).split()
    assert all(Path(path).is_relative_to(packages) for path in paths)
    assert "Against the synthetic truth" in run(command, "demo", cwd=tmp_path)
    quick = "--set", "inversion.iterations=1", "--set", "inversion.smoothing=6"
    run(command, "invert", "demo/study.toml", *quick, "--flow", "--out", "flow", cwd=tmp_path)
    region = tmp_path / "regions" / "demo"
    region.mkdir(parents=True)
    (region / "study.toml").write_text((tmp_path / "flow/study.toml").read_text())
    run(command, "reprocess", "regions", "--set", "service.settle_s=0", cwd=tmp_path)
    assert (region / "latest" / "report.html").is_file()


def test_a_git_url_installs_the_same_files_as_the_wheel(built, tmp_path):
    if not (ROOT / ".git").exists() or run("git", "status", "--porcelain", cwd=ROOT):
        pytest.skip("the checkout is not a clean git commit")
    packages = install(f"git+file://{ROOT}", tmp_path / "env")
    with zipfile.ZipFile(built[0]) as wheel:
        for name in wheel.namelist():
            assert name.endswith("RECORD") or (packages / name).read_bytes() == wheel.read(name)
    assert run(tmp_path / "env/bin/tomodask", "--version", cwd=tmp_path).startswith("tomodask ")
