"""`python -m benchmarks [NAME...]` runs the named benchmarks, or all."""

import os
import subprocess
import sys
from importlib import import_module

NAMES = (
    "location",
    "relocation",
    "report",
    "assessments",
    "commands",
    "crust",
    "trust",
    "rays",
    "branches",
    "solver",
    "scale",
    "projection",
    "reading",
    "merging",
    "correlation",
    "moment_tensors",
    "updates",
    "teleseismic",
)
NEED_REFERENCE_DATA = (
    "moment_tensors",
    "location",
    "relocation",
    "report",
    "assessments",
    "commands",
    "crust",
    "trust",
    "rays",
    "solver",
)
NEED_A_FRESH_PROCESS = ("updates",)  # they measure their own memory


def main() -> None:
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    from benchmarks.reference import DATA

    names, sys.argv[1:] = sys.argv[1:] or NAMES, []
    if unknown := set(names) - set(NAMES):
        sys.exit(f"there is no benchmark {', '.join(unknown)}; there are {', '.join(NAMES)}")
    for name in names:
        if name in NEED_A_FRESH_PROCESS and len(names) > 1:
            subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)
            continue
        print(f"\n# {name}", flush=True)
        if name in NEED_REFERENCE_DATA and not DATA.is_dir():
            print("skipped: the reference data, ../shared/data, is absent")
        else:
            import_module(f"benchmarks.{name}").main()


if __name__ == "__main__":
    main()
