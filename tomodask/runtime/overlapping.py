"""Process-wide changes that runs in several threads need at once."""

import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager


def while_any_needs(
    change: Callable[[], AbstractContextManager[object]],
) -> Callable[[], AbstractContextManager[None]]:
    """The first user makes the change and the last undoes it, in whatever order they end."""
    lock, made, users = threading.Lock(), ExitStack(), 0

    @contextmanager
    @functools.wraps(change)
    def use() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                made.enter_context(change())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    made.close()

    return use
