"""`python -m tools.reference` writes the pages of docs/ that come from the code."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path

import tomodask
from tomodask.settings import Settings
from tomodask.study import format_settings
from tools.surface import commands, members

DOCS = Path(__file__).parents[1] / "docs"
_NOTE = "<!-- Written by `make docs` from the code. -->\n"


def settings_page() -> Iterator[str]:
    yield "# Settings\n"
    yield "`tomodask init` writes these with their defaults. A line that begins with `# name =` is"
    yield "an example of a setting that is unset. `--set section.key=value` changes one.\n"
    for text in format_settings(Settings()).strip().split("\n\n"):
        name = re.findall(r"^\[\w+\]$", text, flags=re.MULTILINE)[0]
        yield f"## {name[1:-1]}\n\n```toml\n{text}\n```\n"


def commands_page() -> Iterator[str]:
    yield "# Commands\n"
    yield "The exit status is 0 when done, 2 for bad input or settings, 130 after Ctrl-C, and"
    yield "otherwise 1. Results go to stdout, and progress and warnings to stderr.\n"
    for path, command in commands():
        text, _, example = inspect.cleandoc(command.help or "").partition("Example: ")
        yield f"## {path}\n\n{text.strip()}\n"
        if example:
            yield f"```\n{example}\n```\n"
        if command.params:
            yield "| argument | meaning |\n|---|---|"
        for parameter in command.params:
            flags = [flag for flag in parameter.opts if flag[0] == "-"]
            shown = (
                " ".join([*flags[:1], parameter.metavar or ""]).strip() or parameter.name.upper()
            )
            cells = f"`{shown}`", getattr(parameter, "help", None) or ""
            yield "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"
        yield ""


def api_page() -> Iterator[str]:
    yield "# Python\n"
    yield "These names of the package `tomodask` are public, and keep working in later versions."
    yield "Everything else, every submodule included, is private and may change.\n"
    for name in sorted(
        set(tomodask.__all__) - {"__version__"}, key=lambda name: (name.lower(), name)
    ):
        value = getattr(tomodask, name)
        yield f"## {name}\n"
        if inspect.isfunction(value) or name == "Locator":
            signature = inspect.signature(value)
            bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
            yield f"`{name}{inspect.Signature(bare)}`\n"
        text = re.sub(r"^(\w+)\n-+$", r"\1:", inspect.getdoc(value) or "", flags=re.MULTILINE)
        summary, _, rest = text.partition("\n\n")
        is_plain = "\n    " not in rest and ">>>" not in rest
        yield f"{summary}\n" + (f"\n{rest}\n" if is_plain else f"\n```text\n{rest}\n```\n") * bool(
            rest
        )
        if inspect.isclass(value) and members(value):
            yield "It has " + ", ".join(f"`{member}`" for member in members(value)) + ".\n"


def pages() -> dict[str, str]:
    makers = {"settings.md": settings_page, "commands.md": commands_page, "api.md": api_page}
    return {name: "\n".join([_NOTE, *make()]).rstrip() + "\n" for name, make in makers.items()}


if __name__ == "__main__":
    for file, page in pages().items():
        (DOCS / file).write_text(page, encoding="utf-8")
