"""Processes that start at once, as copies of one that has already loaded the libraries."""

import io
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from subprocess import CompletedProcess

from tomodask.cli.main import main

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["pytest", "tomodask.api.catalog", "tomodask.catalog.store"])


def run_command(*arguments, cwd):
    """Run the command line in a process of its own, in this environment."""
    with ProcessPoolExecutor(1, CONTEXT) as pool:
        return pool.submit(_run, list(map(str, arguments)), cwd, dict(os.environ)).result(300)


def _run(arguments, cwd, environment):
    os.chdir(cwd)
    os.environ.update(environment)
    sys.argv[1:], sys.stdout, sys.stderr = arguments, io.StringIO(), io.StringIO()
    status = 0
    try:
        main()
    except SystemExit as end:
        status = end.code
    return CompletedProcess(arguments, status, sys.stdout.getvalue(), sys.stderr.getvalue())
