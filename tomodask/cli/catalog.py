"""The `tomodask catalog` commands."""

import typer

app = typer.Typer(help="Inspect, convert, merge and fetch catalogs.", no_args_is_help=True)
