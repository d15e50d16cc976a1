"""The command line in a process that signals itself at a chosen step of its work."""

import os
import re
import subprocess
import sys
import time


def wait_until(condition, timeout_s=600):
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.2)
    return found


def file_changed_by(event, arguments):
    """The file that an audit event is about to write, or to rename another to."""
    if event == "os.rename":
        return str(arguments[1])
    if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        return str(arguments[0])
    return None


def signal_at(pattern, number, is_first=lambda: True):
    """Once, just before this process changes a file whose path ends like this."""
    pending = [number]

    def watch(event, arguments):
        file = file_changed_by(event, arguments)
        if file and pending and re.search(f"{pattern}$", file) and is_first():
            os.kill(os.getpid(), pending.pop())

    sys.addaudithook(watch)


def start(*arguments, environment, at=None, **options):
    """`at` is a pattern and a signal, for `signal_at`."""
    program = [__file__, at[0], int(at[1])] if at else ["-m", "tomodask"]
    workers = [] if "--scheduler" in arguments else ["--workers", 1]
    command = [sys.executable, "-P", *map(str, [*program, *arguments, *workers])]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=environment, text=True, **streams | options)


if __name__ == "__main__":
    from tomodask.cli.main import main

    signal_at(sys.argv.pop(1), int(sys.argv.pop(1)))
    main()
