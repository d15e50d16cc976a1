"""What a finished run prints."""

import logging
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tomodask.output.result import Result
    from tomodask.tomography.forecast import Forecast

log = logging.getLogger(__name__)

_MISFITS = {
    "rms_p": "rms P",
    "rms_s": "rms S",
    "median_abs_p": "median P",
    "median_abs_s": "median S",
}


def print_result(result: "Result") -> None:
    from tomodask.catalog.selection import describe_left_out

    summary = result.summary
    for warning in summary["warnings"]:
        log.warning("%s", warning)
    print("Residuals in seconds")
    print("iteration" + "".join(f"{title:>10}" for title in [*_MISFITS.values(), "smoothing"]))
    smoothings = [
        "",
        *(
            f"{solve['smoothing']:g}" if solve["lsqr_steps"] else "kept"
            for solve in summary["solves"]
        ),
    ]
    for iteration, misfit in enumerate(summary["iterations"]):
        cells = ["-" if misfit[name] is None else f"{misfit[name]:.3f}" for name in _MISFITS]
        row = "".join(f"{cell:>10}" for cell in [*cells, smoothings[iteration]])
        print(f"{iteration:>9}{row}".rstrip())

    used = (
        f"{summary[noun]['used']:,} of {summary[noun]['read']:,} {noun}"
        for noun in ("events", "picks", "stations")
    )
    print(f"\nUsed {', '.join(used)}")
    left_out = [
        line
        for noun in ("events", "picks")
        for line in describe_left_out(summary[noun]["left_out"], noun)
    ]
    if summary["skipped"]["count"]:
        left_out.append(f"{summary['skipped']['count']:,} damaged records (see summary.json)")
    if left_out:
        print("Left out:", *left_out, sep="\n  ")
    print(f"\nResults are in {result.folder}; open {result.folder / 'report.html'}")


def print_forecast(expected: "Forecast") -> None:
    def gigabytes(size_bytes: float) -> str:
        return f"{float(f'{size_bytes / 1e9:.2g}'):,g} GB"

    minutes = expected.seconds / 60
    duration = f"{minutes:.0f} min" if minutes >= 2 else f"{expected.seconds:.0f} s"
    holding = "read again at each step of LSQR" if expected.streams else "held in memory"
    rows = {
        "data": f"{expected.events:,} events and {expected.picks:,} picks",
        "blocks": f"{expected.blocks:,}",
        "nodes": f"{expected.spacing_km:g} km apart: about {expected.unknowns:,} unknowns a grid",
        "matrix": f"{gigabytes(expected.matrix_bytes)} for all grids, {holding}",
        "memory": f"{gigabytes(expected.client_bytes)} for the client, and at least "
        f"{gigabytes(expected.worker_bytes)} for each worker",
        "peak": f"{gigabytes(expected.peak_bytes)} in use on this machine",
        "disk": f"{gigabytes(expected.disk_bytes)} at most",
        "time": f"about {duration} on {expected.workers} workers",
    }
    for name, text in rows.items():
        print(f"{name:<8}{text}")


def print_recovery(recovery: dict[str, float]) -> None:
    print(
        "\nAgainst the synthetic truth: anomalies correlate at {correlation_p:.2f} (Vp) and "
        "{correlation_s:.2f} (Vs) where rays are dense, and the median hypocentre is off by "
        "{median_error_km:.2f} km".format(**recovery)
    )
