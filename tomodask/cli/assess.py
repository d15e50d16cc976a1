"""`tomodask assess ...`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Typer

from tomodask.cli import options

# What each does, and an example of its options.
_COMMANDS = {
    "checkerboard": (
        "Recover checkerboards of several sizes from synthetic times.",
        " --set assess.sizes_km=15,25,40",
    ),
    "spike": (
        "Recover lone anomalies, your own shapes or a model file from synthetic times.",
        " --set assess.true_model=hypothesis.nc",
    ),
    "odd-even": ("Invert the odd and the even events apart, and compare the two.", ""),
    "resolution": (
        "Map hit count, resolution and spread, and make the mask of what is resolved.",
        " --set assess.kernel_at=27.0,38.4,8",
    ),
    "tradeoff": ("Draw misfit against model variance, over smoothing and damping.", ""),
    "uncertainty": ("Put error bars on the velocities, the Moho and the hypocentres.", ""),
    "start": ("Invert again from four other 1-D models, and map where the answers agree.", ""),
}


def _command(name: str) -> Callable[..., None]:
    def command(
        run: Annotated[Path, Argument(metavar="RUN_DIR", help="A finished run's folder.")],
        assignments: options.Assignments = None,
        workers: options.Workers = None,
        scheduler: options.Scheduler = None,
    ) -> None:
        from tomodask.api.assess import assess

        settings = options.collect_settings(assignments, strict=False)
        found = assess(name, run, settings=settings, workers=workers, scheduler=scheduler)
        print(*found.summary["findings"], sep="\n")
        print(f"\nResults are in {found.folder}; `tomodask report {run}` adds them to the page")

    return command


def register(app: Typer) -> None:
    """Add this module's commands to the `tomodask` command."""
    group = Typer(
        help="Test which anomalies of a finished run can be believed.",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    for name, (purpose, example) in _COMMANDS.items():
        text = f"{purpose}\n\nExample: tomodask assess {name} run{example}"
        group.command(name, help=text)(_command(name))
    app.add_typer(group, name="assess")
