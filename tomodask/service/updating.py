"""One run of one region: take in its news, and publish a version if there is any."""

import contextlib
import hashlib
import logging
import threading
import time
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tomodask.cluster.cluster import Cluster
from tomodask.errors import InputError, RunError
from tomodask.service import versions
from tomodask.service.changes import changed_events, describe_changes, is_all_elsewhere
from tomodask.service.collecting import Collected, collect
from tomodask.service.index import write_index
from tomodask.service.records import Attempt, RegionState, VersionRecord, utc_now
from tomodask.service.region import Region
from tomodask.service.regional_catalog import RegionalCatalog, cut_catalog, data_key, settings_key
from tomodask.service.secrets import redacted
from tomodask.service.validation import Verdict
from tomodask.service.version_run import make_run, open_earlier, validate_run, write_table
from tomodask.settings import Settings
from tomodask.storage.files import local_copy, write_atomically
from tomodask.tomography.pipeline import Stage, StageRunner
from tomodask.tomography.run import Run

log = logging.getLogger(__name__)

_LOCK_WAIT_S = 1.0  # `status` takes the lock for a moment, to see whether it is free
_FIRST_REST_S = 300  # after a failure; it doubles with each further one
_LONGEST_REST_S = 86400


@dataclass(frozen=True)
class Reprocessed:
    """The outcome of one run of a region, as `reprocess` returns it.

    Parameters
    ----------
    state
        ok, waiting (for picks), held (the new version fits clearly worse), failed, interrupted,
        or busy (another run has the region).
    message
        What happened, as the command prints it.
    published
        The new version's folder, or None if there is none. A run that failed may still have one.
    error
        Why it failed, without credentials, or None.
    may_retry
        Whether trying again soon could help, as it cannot with bad input.

    Examples
    --------
    >>> outcome = tomodask.Reprocessed("ok", "nothing new")
    >>> outcome.published is None and outcome.error is None
    True
    """

    state: str
    message: str
    published: Path | None = None
    error: InputError | RunError | None = None
    may_retry: bool = False


class Stopped(RunError):
    """The run was asked to stop."""


@dataclass(eq=False)
class RegionUpdate:
    """One run of one region. It is safe to kill at any moment, and to run again."""

    region: Region
    cluster: Cluster
    overrides: Mapping[str, Any] | None = None
    runner: StageRunner = Stage.run
    stop: threading.Event = field(default_factory=threading.Event)  # heeded between stages
    is_scheduled: bool = False  # if so, work that has failed rests before it is tried again
    _collected: Collected | None = None

    def collect_early(self) -> None:
        """Feed a shared catalog store, before any of its regions is cut from it.

        A failure is passed over here, since `run` meets it again and reports it.
        """
        lock = self.region.lock()
        with contextlib.suppress(Exception):
            settings = self.region.settings(self.overrides)
            is_shared = settings.data.catalog != self.region.path / "catalog.zarr"
            if is_shared and lock.acquire(_LOCK_WAIT_S):
                try:
                    self._collected = collect(self.region, settings, self.stop.wait)
                finally:
                    lock.release()

    def run(self) -> Reprocessed:
        """Take the region's lock, update it, and store its state. A failure is returned."""
        self._lock = self.region.lock()
        self._attempt: Attempt = {}
        self._is_resting = False
        try:
            if not self._lock.acquire(_LOCK_WAIT_S):
                return Reprocessed("busy", "another run is working on this region")
        except Exception as error:
            return _failure(error)
        try:
            self._last_attempt = self.region.read_state().get("attempt")
            self.region.update_state({"state": "running", "started": utc_now()})
            outcome = self._update()
        except Exception as error:  # a stop may also close the cluster in the middle of a stage
            stopped = Reprocessed("interrupted", "stopped; the next run goes on from here")
            outcome = stopped if self.stop.is_set() else _failure(error)
        except BaseException:
            self._lock.release()
            raise
        try:
            self._store_state(outcome)
        except Exception as error:  # such as a disk that is still full
            outcome = outcome if outcome.error else _failure(error, outcome.published)
        finally:
            self._lock.release()
        return outcome

    def _update(self) -> Reprocessed:
        """Finish what a kill interrupted, collect, publish any news, and retire old versions."""
        recovered = versions.publish_due(self.region)
        settings = self.region.settings(self.overrides)
        self._collected = self._collected or collect(self.region, settings, self.stop.wait)
        if (cut := cut_catalog(settings)) is None:
            outcome = Reprocessed(
                "waiting", f"no picks yet; put files in {self.region.path / 'inbox'}"
            )
        else:
            with _with_local_files(settings) as local:
                outcome = self._publish_if_changed(local, cut)
        if recovered is not None and outcome.state == "ok" and outcome.published is None:
            outcome = Reprocessed("ok", f"published version {recovered.name}", recovered)
        self._lock.confirm()
        versions.retire(self.region, settings.service.keep_versions, settings.service.keep_stores)
        if (failures := self._collected.failures) and outcome.error is None:
            error = type(failures[0])(redacted("\n".join(map(str, failures))))
            message = f"{outcome.message}, but some data could not be collected"
            return replace(outcome, state="failed", message=message, error=error)
        return outcome

    def _publish_if_changed(self, settings: Settings, cut: RegionalCatalog) -> Reprocessed:
        """Make a version, unless this very input was published or held back, or is resting."""
        latest = versions.latest_version(self.region)
        keys = {"data": data_key(cut.catalog), "settings": settings_key(settings, cut.catalog)}
        earlier_keys = versions.record_of(latest).get("keys", {})
        if earlier_keys == keys:
            versions.discard_pending(self.region)  # its news has been taken back
            return Reprocessed("ok", "nothing new")

        # Any setting may be the cure for a failure, and the limits decide on holding back.
        everything = f"{keys} {latest} {settings.model_dump_json(exclude={'data'})}"
        key = hashlib.sha256(everything.encode()).hexdigest()[:16]
        last = self._last_attempt
        self._attempt = last if last and last.get("key") == key else {"key": key}
        if "verdict" in self._attempt:
            return Reprocessed(*self._attempt["verdict"])
        if self.is_scheduled and time.time() < self._attempt.get("rests_until", 0):
            error = RunError(self._attempt["error"])
            self._is_resting = True
            return Reprocessed("failed", "nothing has changed since it failed", error=error)
        outcome = self._make_version(settings, cut, latest, keys, earlier_keys)
        if outcome.published is None:
            self._attempt["verdict"] = outcome.state, outcome.message
        return outcome

    def _make_version(
        self,
        settings: Settings,
        cut: RegionalCatalog,
        latest: Path | None,
        keys: dict[str, str],
        earlier_keys: dict[str, str],
    ) -> Reprocessed:
        """Invert in pending/, then publish the result, hold it back, or drop it as no news."""
        region, folder = self.region, versions.pending_folder(self.region)
        store = str(settings.data.catalog)
        no_files = dict.fromkeys(("picks", "stations", "events"), ())  # the store holds theirs
        data = settings.data.model_copy(
            update=no_files | {"catalog_version": cut.catalog_version, "previous": latest}
        )
        title = settings.report.title or f"{region.name}, version {int(folder.name)}"
        report = settings.report.model_copy(update={"title": title})
        settings = settings.model_copy(update={"data": data, "report": report})
        versions.clear_hold(region)
        run = make_run(settings, cut.catalog, folder, self.cluster, self._run_stage)
        earlier = open_earlier(latest)
        changed = changed_events(earlier, run)
        is_same_method = earlier_keys.get("settings") == keys["settings"]
        if earlier and is_same_method and is_all_elsewhere(changed, earlier):
            versions.discard_pending(region)
            return Reprocessed("ok", "nothing new")
        write_table(changed, folder / "changes.csv")
        verdict = validate_run(earlier, run, settings.service)
        if verdict.reasons:
            return _hold_back(region, folder, verdict)

        changes = describe_changes(earlier, run, changed)
        record: VersionRecord = {
            "version": int(folder.name),
            "published": utc_now(),
            "previous": int(latest.name) if latest else None,
            "catalog": {"store": store, "version": cut.catalog_version, "left_out": cut.left_out},
            "settings": "study.toml",
            "events": run.summary["events"]["used"],
            "picks": run.summary["picks"]["used"],
            "update": {name: run.summary["update"][name] for name in ("kind", "reason")},
            "changes": changes,
            "validation": verdict.figures,
            "keys": keys,
        }
        self._lock.confirm()
        versions.accept(folder, record)
        counts = ", ".join(f"{n:,} {kind}" for kind, n in changes["events"].items() if n)
        news = f"{run.summary['update']['kind']} run" + (f"; events: {counts}" if counts else "")
        published = versions.publish_due(region)
        return Reprocessed("ok", f"published version {folder.name} ({news})", published)

    def _run_stage(self, stage: Stage, run: Run) -> None:
        if self.stop.is_set():
            raise Stopped("stopped")
        self._lock.confirm()
        self.runner(stage, run)

    def _store_state(self, outcome: Reprocessed) -> None:
        """Write state.json and index.html. Failed work gets a rest, by exponential backoff."""
        values: RegionState = {
            "state": outcome.state,
            "message": outcome.message,
            "finished": utc_now(),
        }
        if self._collected is not None:
            values["waiting"] = self._collected.waiting
        attempt = self._attempt
        if outcome.error is not None and not self._is_resting:
            values |= {"last_error": str(outcome.error), "last_error_time": utc_now()}
            if attempt and "verdict" not in attempt and outcome.published is None:
                failures = attempt.get("failures", 0) + 1
                rest_s = min(_FIRST_REST_S * 2 ** min(failures - 1, 20), _LONGEST_REST_S)
                attempt |= {"failures": failures, "rests_until": time.time() + rest_s}
                attempt["error"] = str(outcome.error)
        if attempt:
            values["attempt"] = attempt
        elif outcome.state == "ok":
            values["attempt"] = None
        if outcome.state in ("ok", "waiting", "held"):
            values["succeeded"] = utc_now()
        self._lock.confirm()
        self.region.update_state(values)
        write_index(self.region.path.parent)


@contextlib.contextmanager
def _with_local_files(settings: Settings) -> Iterator[Settings]:
    """Settings whose files beside the catalog, such as the starting model, are on this machine."""
    data = settings.data
    with contextlib.ExitStack() as copies:

        def local(path: Path | None) -> Path | None:
            return path and copies.enter_context(local_copy(path))

        paths = {
            "model": local(data.model),
            "moho": local(data.moho),
            "topography": "auto" if data.topography == "auto" else local(data.topography),
            "dt": tuple(map(local, data.dt)),
        }
        yield settings.model_copy(update={"data": data.model_copy(update=paths)})


def _hold_back(region: Region, folder: Path, verdict: Verdict) -> Reprocessed:
    """Leave a version in pending/, with a note of the reasons and of what to do."""
    message = f"held back: {'; and '.join(verdict.reasons)}"
    lines = [f"Version {folder.name} is {message}."]
    if verdict.suspects:
        lines.append(f"The new and revised events that fit worst: {', '.join(verdict.suspects)}")
    lines.append("Correct the picks, name events in service.withdrawn_events, or raise the limit.")
    write_atomically(folder.parent / versions.HELD_BACK, "\n".join([*lines, ""]).encode())
    message += f"; {folder.parent / versions.HELD_BACK} says what to do"
    log.warning("%s: %s", region.name, message)
    return Reprocessed("held", message)


def _failure(error: Exception, published: Path | None = None) -> Reprocessed:
    """The outcome for an error, without credentials. Only bad input is not worth a retry."""
    if isinstance(error, InputError):
        file = error.file and redacted(error.file)
        return Reprocessed(
            "failed", "failed", published, InputError(redacted(error.cause), file, error.line)
        )
    if isinstance(error, RunError | OSError):
        cause = str(error)
    else:
        log.warning("%s", redacted("".join(traceback.format_exception(error))))
        cause = f"{type(error).__name__}: {error}"
    return Reprocessed("failed", "failed", published, RunError(redacted(cause)), may_retry=True)
