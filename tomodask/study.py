"""Reading study.toml and `--set` into `Settings`, and writing settings as commented TOML."""

import difflib
import posixpath
import re
import tempfile
import textwrap
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import tomli_w
from pydantic import ValidationError

from tomodask.catalog.formats.table.times import read_setting_time
from tomodask.catalog.text import read_text
from tomodask.errors import InputError
from tomodask.places import as_given, as_path, is_remote
from tomodask.settings import Settings
from tomodask.settings.base import Auto
from tomodask.storage.files import is_there
from tomodask.storage.summary_file import published_summary

_FIELDS = {
    f"{name}.{key}": field
    for name, section in Settings()
    for key, field in type(section).model_fields.items()
}
PATH_SETTINGS = [name for name, field in _FIELDS.items() if ".Path" in str(field.annotation)]
_DEEPEST_NESTING = 16  # no setting needs more than four levels
_TOO_DEEP = "lists or tables are nested too deeply; write each setting as `tomodask init` shows"
_KEY_PART = r"""[ \t]*(?:[\w-]+|"[^"\n]*"|'[^'\n]*')[ \t]*"""
_ENDLESS_KEY = re.compile(rf"(?:\.{_KEY_PART}){{100}}")  # tomllib's memory grows as its square


def paths_in(value: Any) -> tuple[Path, ...]:
    """The paths in the value of one of `PATH_SETTINGS`."""
    return value if isinstance(value, tuple) else () if value in (None, "auto") else (value,)


def load_settings(
    study: str | Path | None = None, overrides: Mapping[str, Any] | None = None
) -> Settings:
    """Read a study file, if any, and lay `{"section.key": value}` over it.

    Paths come back absolute: those in the file count from its folder, the others from the
    working directory.
    """
    from_file = _read_study(as_given(study)) if study is not None else {}
    if study is not None and _is_of_a_format_1_run(as_given(study)):
        from_file = {"inversion.reference": "given"} | from_file
    overridden = _checked(_flatten(overrides or {}), Path.cwd(), None)
    values = from_file | overridden
    nested: dict[str, dict[str, Any]] = {}
    for name, value in values.items():
        section, key = name.split(".")
        nested.setdefault(section, {})[key] = value
    try:
        return Settings.model_validate(nested)
    except ValidationError as error:
        name, cause = _explain(error, values)
        raise InputError(cause, None if name in overridden else study) from None


def _is_of_a_format_1_run(study: Path) -> bool:
    """Whether a study file is the record of an inversion from before the 1-D model was refined."""
    summary = published_summary(study.parent) if study.name == "study.toml" else {}
    return summary.get("format_version") == 1 and "solves" in summary


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `section.key=value` texts. A value is TOML or plain text; commas part a list's items."""
    overrides = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set takes section.key=value, but got {assignment!r}")
        overrides[name] = _assigned_value(name.lower(), text)
    return overrides


def _assigned_value(name: str, text: str) -> Any:
    """The value that a text of `--set` gives this setting, read by the setting's type."""
    kind = _FIELDS[name].annotation if name in _FIELDS else None
    is_list = get_origin(kind) is tuple
    takes_text = name in PATH_SETTINGS or _takes_text(kind)
    # Text is not read as TOML, for which the id 1.10 would be the number 1.1.
    if not takes_text or text.startswith(("[", '"', "'")):
        for candidate in (text, f"[{text}]"):
            try:
                value = _parse_toml(f"value = {candidate}", None)["value"]
            except InputError:
                raise
            except ValueError:
                continue
            return [value] if is_list and not isinstance(value, list) else value
    if not is_list:
        return text or None
    if name in PATH_SETTINGS and text and is_there(Path(text).expanduser()):
        return [text]  # a file's name may hold a comma
    items = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    return [item.strip() for item in items.split(",") if item.strip()]


def _takes_text(kind: Any) -> bool:
    """Whether a setting's type is free text, or a list of it."""
    parts = get_args(kind)[:1] if get_origin(kind) is Annotated else get_args(kind)
    return kind is str or (get_origin(kind) is not dict and any(map(_takes_text, parts)))


def _parse_toml(text: str, file: Path | None) -> dict[str, Any]:
    if _ENDLESS_KEY.search(text):
        raise InputError(_TOO_DEEP, file)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP, file) from None


def _is_too_deep(value: Any, levels: int = _DEEPEST_NESTING) -> bool:
    items = list(value.values()) if isinstance(value, Mapping) else value
    if not isinstance(items, list | tuple):
        return False
    return levels == 0 or any(_is_too_deep(item, levels - 1) for item in items)


def format_settings(settings: Settings, notes: Mapping[str, str] | None = None) -> str:
    """Every setting as commented TOML. `notes` adds a remark after the values that it names."""
    lines = []
    for section_name, section in settings:
        lines += [*_comment(type(section).__doc__), f"[{section_name}]"]
        for key, value in section.model_dump(mode="json").items():
            name = f"{section_name}.{key}"
            lines += _comment(f"{_FIELDS[name].description} {_choices(_FIELDS[name].annotation)}")
            if (examples := _FIELDS[name].examples) and value in (None, [], {}):
                lines.append(f"# {key} = {_literal(examples[0])}")
            else:
                note = f"  # {notes[name]}" if notes and name in notes else ""
                lines.append(f"{key} = {_literal(value)}{note}")
        lines.append("")
    return "\n".join(lines)


def _choices(annotation: Any) -> str:
    """A sentence that lists a setting's values, if it takes only a few."""
    kinds = [annotation] if get_origin(annotation) is Literal else get_args(annotation)
    is_fixed = all(get_origin(kind) is Literal for kind in kinds)
    values = [value for kind in kinds for value in get_args(kind)] if is_fixed else []
    return f"Choices: {', '.join(map(_literal, values))}." if len(values) > 1 else ""


def _comment(text: str | None) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(" ".join((text or "").split()), 98)]


def _literal(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, dict):
        pairs = (f"{_literal(k)} = {_literal(v)}" for k, v in value.items() if v is not None)
        return f"{{{', '.join(pairs)}}}"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def _read_study(path: Path) -> dict[str, Any]:
    try:
        table = _parse_toml(_text_of(path), path)
    except InputError:
        raise
    except ValueError as error:  # which is also what a number of thousands of digits gives
        hint = "; write Windows paths with / or in 'single quotes'" if "\\" in str(error) else ""
        raise InputError(f"this is not valid TOML: {error}{hint}", path) from None
    values = _checked(
        _flatten(table), path.parent if is_remote(path) else path.resolve().parent, path
    )
    for name in ("selection.start_time", "selection.end_time"):
        if isinstance(text := values.get(name), str):
            values[name] = read_setting_time(name, text, values.get("data.date_order"), path)
    return values


def _text_of(path: Path) -> str:
    if path.is_file() and path.stat().st_size < 80 and not path.read_bytes().strip():
        return ""  # every setting has a default
    if not is_remote(path):
        return read_text(path)
    with tempfile.TemporaryDirectory() as folder:
        try:
            Path(folder, path.name).write_bytes(path.read_bytes())
            return read_text(Path(folder, path.name))
        except (OSError, InputError) as error:
            raise InputError(getattr(error, "cause", "the file cannot be read"), path) from None


def _flatten(table: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables as one mapping from `section.key`, in lower case."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, Mapping) and "." not in name:
            flat |= {f"{name}.{key}".lower(): item for key, item in value.items()}
        else:
            flat[name.lower()] = value
    return flat


def _checked(values: dict[str, Any], folder: Path, file: Path | None) -> dict[str, Any]:
    """Refuse unknown names, and make paths absolute."""
    known = list(_FIELDS)
    for name in values:
        if name not in known:
            same_key = [other for other in known if other.split(".")[1] == name.split(".")[-1]]
            nearest = difflib.get_close_matches(name, same_key or known, n=1, cutoff=0)[0]
            raise InputError(f"there is no setting {name}; did you mean {nearest}?", file)
        if _is_too_deep(values[name]):
            raise InputError(f"in {name}, {_TOO_DEEP}", file)
    return {
        name: _absolute(value, folder) if _names_files(name, value) else value
        for name, value in values.items()
    }


def _names_files(name: str, value: Any) -> bool:
    is_auto = isinstance(value, str) and value == "auto"
    return name in PATH_SETTINGS and not (is_auto and Auto in get_args(_FIELDS[name].annotation))


def _absolute(value: Any, folder: Path) -> Any:
    if isinstance(value, list | tuple):
        return [_absolute(item, folder) for item in value]
    if isinstance(value, str | Path):  # a remote path is neither
        return value if is_remote(value) else as_path(_within(folder, Path(value).expanduser()))
    return value


def _within(folder: Path, path: Path) -> Path:
    if not is_remote(folder) or path.is_absolute():
        return path if path.is_absolute() else folder / path
    return Path(posixpath.normpath(f"{folder}/{path.as_posix()}"))  # S3 knows no ".."


def _explain(error: ValidationError, values: Mapping[str, Any]) -> tuple[str, str]:
    """The first faulty setting's name, and what each of its allowed forms objects to."""
    problems = error.errors()
    place = problems[0]["loc"][:2]
    name = ".".join(map(str, place))
    causes = [
        problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        for problem in problems
        if problem["loc"][:2] == place
    ]
    cause = ", or ".join(dict.fromkeys(causes))
    if name not in values:
        return name, cause
    shown = repr(values[name])
    return name, f"{name} cannot be {shown if len(shown) < 300 else shown[:60] + '...'}: {cause}"
