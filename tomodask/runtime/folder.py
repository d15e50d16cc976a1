"""A folder of results that never harms a file that is not ours, and survives a kill."""

import contextlib
import itertools
import json
import logging
import os
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from tomodask.errors import InputError
from tomodask.runtime.files import sha256_of, write_atomically

log = logging.getLogger(__name__)


class OutputFolder:
    """Locks a folder, takes files in `staging`, and moves them in together on `publish`.

    A hidden ledger holds the hash of each file that was published, and by which `job`. A file in
    the way that is not in the ledger stops the work before it starts. One that was edited since is
    kept under another name.

    The last of `names` is removed first and published last, so its presence means that the set
    is whole. Old and new files are never there together.
    """

    def __init__(
        self, path: Path, names: Sequence[str], inputs: Iterable[Path] = (), job: str = "files"
    ) -> None:
        self.path = Path(path).absolute()
        self._names = list(names)
        self._inputs = list(inputs)
        self._job = job
        self._private = self.path / ".tomodask"
        self._ledger_path = self._private / "ledger.json"
        self._lock = FileLock(self._private / "lock", timeout=0, thread_local=False)
        self.staging = self._private / "staging"

    def __enter__(self) -> Self:
        self._refuse_clashes(self._names)
        self._was_there = self.path.exists()
        try:
            self._private.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            raise InputError(
                "another tomodask command is writing to this folder; wait, or choose another --out",
                self.path,
            ) from None
        except OSError as error:
            raise InputError(f"cannot write results here: {error.strerror}", self.path) from None
        self._clear_staging()
        return self

    def __exit__(self, *exception: object) -> None:
        shutil.rmtree(self.staging, ignore_errors=True)
        self._lock.release()
        if not self._ledger_path.exists():
            shutil.rmtree(self._private, ignore_errors=True)
            if not self._was_there:
                with contextlib.suppress(OSError):
                    self.path.rmdir()

    def is_intact(self, names: Iterable[str]) -> bool:
        """Whether these files are all there, just as they were published."""
        ledger = self._ledger()
        return all(self._is_as_published(name, ledger) for name in names)

    def publish(self, keep: Iterable[str] = ()) -> list[Path]:
        """Replace the earlier set of files with those in `staging`.

        Files named in `keep` are swapped in one step, where the others are absent for a moment.
        """
        staged = sorted(
            (path.relative_to(self.staging).as_posix() for path in self._staged_files()),
            key=lambda name: (name in self._names[-1:], name),
        )
        self._refuse_clashes(staged)
        ledger = self._ledger()
        for name in dict.fromkeys([*reversed(self._names), *staged]):
            target = self.path / name
            if name not in ledger or not target.exists():
                continue
            if not self._is_as_published(name, ledger):
                self._keep_edited(target, leave=name in keep)
            elif name not in keep:
                target.unlink()
        for name in staged:
            hashes = [sha256_of(self.staging / name)]
            if (self.path / name).exists():
                hashes.append(sha256_of(self.path / name))  # ours too, should we be killed now
            ledger[name] = {"job": self._job, "sha256": hashes}
            with (self.staging / name).open("rb+") as file:
                os.fsync(file.fileno())
        write_atomically(self._ledger_path, json.dumps(ledger, indent=1).encode())
        for name in staged:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (self.staging / name).replace(self.path / name)
        self._clear_staging()
        return [self.path / name for name in staged]

    def _staged_files(self) -> list[Path]:
        return [path for path in self.staging.rglob("*") if path.is_file()]

    def _clear_staging(self) -> None:
        shutil.rmtree(self.staging, ignore_errors=True)
        self.staging.mkdir()

    def _ledger(self) -> dict[str, Any]:
        with contextlib.suppress(OSError, ValueError):
            return json.loads(self._ledger_path.read_bytes())
        return {}

    def _is_as_published(self, name: str, ledger: dict[str, Any]) -> bool:
        target = self.path / name
        return name in ledger and target.is_file() and sha256_of(target) in ledger[name]["sha256"]

    def _refuse_clashes(self, names: Iterable[str]) -> None:
        ledger = self._ledger()
        inputs = {path.resolve() for path in self._inputs}
        for name in names:
            target = self.path / name
            if target.resolve() in inputs:
                cause = "this is an input, and a result would replace it"
            elif not os.path.lexists(target):
                continue
            elif name not in ledger or not target.is_file():
                cause = "a result would replace this file, which tomodask did not write"
            elif ledger[name]["job"] != self._job:
                cause = "a result would replace this file, which another tomodask command wrote"
            else:
                continue
            raise InputError(f"{cause}; choose another --out", target)

    def _keep_edited(self, target: Path, leave: bool) -> None:
        copies = (target.with_stem(f"{target.stem}.edited-{n}") for n in itertools.count(1))
        copy = next(path for path in copies if not os.path.lexists(path))
        if leave:
            shutil.copy2(target, copy)
        else:
            target.rename(copy)
        log.warning("%s was edited after it was written, and is kept as %s", target, copy.name)
