"""The public surface, as lines of text. `python -m tools.surface` adds what is new to the record.

Lines are never taken out of the record: a test fails if one of them no longer holds.
"""

import inspect
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import typer.main

import tomodask
from tomodask.cli.main import app
from tomodask.settings import Settings

RECORD = Path(__file__).parents[1] / "tests" / "release" / "surface.txt"


def recorded(prefix: str = "") -> set[str]:
    return {line for line in RECORD.read_text().splitlines() if line.startswith(prefix)}


def commands(command: Any = None, path: str = "tomodask") -> Iterator[tuple[str, Any]]:
    command = command or typer.main.get_command(app)
    yield path, command
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{path} {name}")


def members(kind: type) -> list[str]:
    names = [field.name for field in fields(kind)] if is_dataclass(kind) else []
    return [name for name in dict.fromkeys([*names, *vars(kind)]) if not name.startswith("_")]


def _parameters(name: str, function: Any) -> Iterator[str]:
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"python {name}({parameter.name})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"python {name}({parameter.name}) at {place}"
        if parameter.default is not parameter.empty:
            yield f"python {name}({parameter.name}) is optional"


def surface() -> Iterator[str]:
    for name in tomodask.__all__:
        yield f"python {name}"
        value = getattr(tomodask, name)
        if inspect.isfunction(value) or name in ("Locator", "Catalog", "Model1D"):
            yield from _parameters(name, value)
        if inspect.isclass(value):
            yield from (f"python {name}.{member}" for member in members(value))
    for path, command in commands():
        yield f"command {path}"
        for parameter in command.params:
            yield from (f"command {path} {flag}" for flag in parameter.opts if flag[0] == "-")
    for name, section in Settings():
        yield from (f"setting {name}.{key}" for key in type(section).model_fields)


def outputs(command: str, folder: Path) -> Iterator[str]:
    """The files that a command wrote, with their columns, variables or keys."""
    import json

    import xarray as xr

    for file in sorted(folder.glob("*.*")):
        if file.name.startswith((".", "input-")) or file.suffix.lower() in (".sac", ".png", ".pdf"):
            continue
        names: Any = []
        if file.suffix == ".csv":
            names = file.read_text(encoding="utf-8").partition("\n")[0].split(",")
        elif file.suffix == ".json":
            names = json.loads(file.read_bytes())
        elif file.suffix == ".nc":
            names = xr.load_dataset(file, engine="h5netcdf").variables
        yield f"output {command}: {file.name}"
        yield from (f"output {command}: {file.name} {name}" for name in names)


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | set(surface()))))
