"""`python -m tools.mutations` breaks the physics in a copy, one place at a time.

Each break must fail the test that is named beside it, which passes without it.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
_LOCATION = "tests/location/test_location.py::test_exact_picks_give_exact_hypocentres"
_CHECKERBOARD = "tests/cli/test_invert.py::test_the_checkerboard_and_hypocentres_are_recovered"

# What is broken, the file in tomodask/, the text and its replacement, and the test.
MUTATIONS = (
    (
        "elevation's sign",
        "observations/arrangement.py",
        '-stations["elevation_m"]',
        'stations["elevation_m"]',
        _LOCATION,
    ),
    (
        "origin time's unit",
        "location/tables.py",
        'found.pop("origin_s")',
        'found.pop("origin_s") / 10',
        _LOCATION,
    ),
    (
        "P for S",
        "observations/arrangement.py",
        'catalog.picks["phase"].isin(["S"]).to_numpy()',
        'catalog.picks["phase"].isin(["P"]).to_numpy()',
        _LOCATION,
    ),
    (
        "latitude for longitude",
        "results/model_file.py",
        "velocity = model.velocity_at(east_km, north_km,",
        "velocity = model.velocity_at(north_km, east_km,",
        _CHECKERBOARD,
    ),
    (
        "a dropped pick weight",
        "observations/arrangement.py",
        "weight *= quality_weights(picks, wave)",
        "pass",
        "tests/tomography/test_options.py::test_weights_follow_distance_residual_and_quality",
    ),
    (
        "a flat Earth",
        "earth/coordinates.py",
        "** 2) / 1e3",
        "** 2)",
        "tests/rays/test_rays.py::test_rays_in_a_uniform_earth_are_chords_of_the_ellipsoid",
    ),
    (
        "station correction's sign",
        "tomography/system/pick_terms.py",
        "observations.time_s - delay_s",
        "observations.time_s + delay_s",
        "tests/cli/test_invert.py::test_a_stations_delay_goes_into_its_correction",
    ),
    (
        "the anomaly left out of the data",
        "tomography/system/slowness.py",
        "Derivatives(samples.anomaly_time_s,",
        "Derivatives(0 * samples.anomaly_time_s,",
        _CHECKERBOARD,
    ),
    (
        "slowness for velocity",
        "results/model_file.py",
        "velocity = model.velocity_at(",
        "velocity = model1d.velocity_at(side_km, phase) ** 2 / model.velocity_at(",
        _CHECKERBOARD,
    ),
    (
        "a differential time's sign",
        "double_difference/linking.py",
        "time_s[first] - time_s[second]",
        "time_s[second] - time_s[first]",
        "tests/double_difference/test_relocate.py::test_picks_alone_are_enough",
    ),
    (
        "the sign of the Moho's relief",
        "rays/medium.py",
        "surface.depth_km - less_km",
        "less_km - surface.depth_km",
        "tests/rays/test_branches.py::test_first_arrivals_near_the_crossover",
    ),
    (
        "rays through the air",
        "rays/medium.py",
        "has_ground=model.ground is not None",
        "has_ground=False",
        "tests/rays/test_ground.py::test_a_ray_is_taut_under_a_trough",
    ),
)


def passes(copy: Path, *tests: str) -> bool:
    command = [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *tests]
    environment = os.environ | {"PYTHONPATH": f"{copy}{os.pathsep}{copy / 'flows'}"}
    status = subprocess.run(command, cwd=copy, env=environment, capture_output=True).returncode
    if status not in (0, 1):
        sys.exit(f"pytest could not run {', '.join(tests)}")
    return status == 0


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        left_out = shutil.ignore_patterns(".*", "__pycache__", "demo", "run", "site")
        copy = Path(shutil.copytree(ROOT, Path(folder, "copy"), ignore=left_out))
        if not passes(copy, *{test for *_, test in MUTATIONS}):
            sys.exit("the tests fail with nothing broken")
        unnoticed = 0
        for name, file, text, replacement, test in MUTATIONS:
            path = copy / "tomodask" / file
            source = path.read_text(encoding="utf-8")
            if source.count(text) != 1:
                sys.exit(f"{file} no longer has {text!r} once; bring this list up to date")
            path.write_text(source.replace(text, replacement), encoding="utf-8")
            unnoticed += (is_missed := passes(copy, test))
            path.write_text(source, encoding="utf-8")
            shutil.rmtree(path.parent / "__pycache__", ignore_errors=True)
            print(f"{'UNNOTICED' if is_missed else 'noticed':<10}{name}", flush=True)
    sys.exit(unnoticed > 0)


if __name__ == "__main__":
    main()
