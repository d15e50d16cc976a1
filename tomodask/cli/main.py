"""The `tomodask` command."""

import sys

import typer

from tomodask.cli import catalog
from tomodask.cli.options import repeat_file_options
from tomodask.errors import InputError

app = typer.Typer(
    help="Local earthquake tomography: arrival times in, 3-D Vp, Vs and hypocentres out.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(catalog.app, name="catalog")


def main() -> None:
    try:
        app(repeat_file_options(sys.argv[1:]), prog_name="tomodask")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
