"""This module is the program that a local worker process runs.

The worker receives one call at a time from its parent, and sends back the result. A second pipe,
on which nothing is ever sent, closes when the parent ends for any reason. The worker then exits.
Neither pipe is standard input, because on Windows a pending read of that blocks loading SciPy.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection, wait

_STDOUT, _STDERR = 1, 2
_GC_THRESHOLD = 50_000
"""The garbage collector runs as rarely as on the command line, because runs make few cycles."""


def serve(calls: Connection, parent_alive: Connection, show_output: bool) -> None:
    """Answer each call with a pair: whether it succeeded, and its result or its error's text."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent alone handles Ctrl-C.
    threading.Thread(target=_exit_with_parent, args=(parent_alive,), daemon=True).start()
    _redirect_output(show_output)
    gc.set_threshold(_GC_THRESHOLD)
    # A user's policy may start processes of its own, just as it would in the main process.
    multiprocessing.current_process().daemon = False
    multiprocessing.set_start_method(None, force=True)
    with suppress(EOFError, OSError):  # The parent has ended.
        while True:
            calls.send_bytes(_answer(calls.recv_bytes()))


def _answer(call: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(call)
        return pickle.dumps((True, function(*arguments)))
    except Exception as error:
        return pickle.dumps((False, repr(error)))


def _exit_with_parent(parent_alive: Connection) -> None:
    try:
        wait([parent_alive])
    finally:
        os._exit(0)  # Unlike `sys.exit`, this also ends a call that is under way.


def _redirect_output(show_output: bool) -> None:
    """Keep the worker's output off stdout, where the parent may be printing JSON."""
    with suppress(OSError):  # A program without a console has no streams to redirect.
        if not show_output:
            os.dup2(os.open(os.devnull, os.O_WRONLY), _STDERR)
        os.dup2(_STDERR, _STDOUT)
    sys.stdout = sys.stderr  # Unlike stdout, it escapes the characters that its encoding lacks.
