"""Counts Python's calls, which tell of its speed without a clock."""

import gc
import sys
from contextlib import contextmanager


@contextmanager
def profiled(hook):
    """The garbage collector waits, since its callbacks and finalisers would count as calls."""
    gc.disable()
    sys.setprofile(hook)
    try:
        yield
    finally:
        sys.setprofile(None)
        gc.enable()


def calls_in(job, *arguments):
    """How many functions it calls, whether they are written in Python or not."""
    count = 0

    def hook(frame, event, argument):
        nonlocal count
        count += event in ("call", "c_call")

    with profiled(hook):
        job(*arguments)
    return count
