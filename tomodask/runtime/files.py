"""Writing files so that a kill leaves the old content or the new, never a part."""

import contextlib
import hashlib
import shutil
import uuid
from pathlib import Path
from typing import Any, cast

from tomodask.places import is_remote


def write_atomically(path: Path, content: bytes) -> None:
    """Write a file, and its folder if need be."""
    if is_remote(path):  # an object appears whole or not at all
        path.write_bytes(content)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def remove_tree(path: Path) -> None:
    if is_remote(path):
        remote = cast(Any, path)
        with contextlib.suppress(FileNotFoundError):
            remote.fs.rm(remote.path, recursive=True)
    else:
        shutil.rmtree(path, ignore_errors=True)


def children_of(path: Path) -> list[Path]:
    """What a folder holds, by name; nothing if there is no folder."""
    try:
        return sorted(path.iterdir(), key=lambda child: child.name)
    except (FileNotFoundError, NotADirectoryError):
        return []


def sha256_of(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while chunk := file.read(2**22):
            digest.update(chunk)
    return digest.hexdigest()
