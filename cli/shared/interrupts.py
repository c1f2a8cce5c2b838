"""Ctrl-C ends a command soon, even in the middle of a solver's long call.

Python acts on a signal only between its own steps. Files are written atomically, so nothing is
damaged if the process is ended from another thread.
"""

import multiprocessing
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...support.errors import is_interrupt

_GRACE = 1.2  # seconds in which the command may wind up by itself
INTERRUPTED = 130
_unsaid: list[Callable[[], None]] = []
_speaking = threading.RLock()


def _speak() -> None:
    with _speaking:  # so that neither thread ends the process while the other writes
        while _unsaid:
            _unsaid.pop()()


@contextmanager
def last_words(say: Callable[[], None]) -> Iterator[None]:
    """Call `say` once if Ctrl-C ends the block, even from another thread."""
    _unsaid.append(say)
    try:
        yield
    except (KeyboardInterrupt, SystemError) as error:
        if not is_interrupt(error):
            raise
        _speak()
        raise KeyboardInterrupt from None
    finally:
        with _speaking:
            if say in _unsaid:
                _unsaid.remove(say)


def _watch(signals: socket.socket, finished: threading.Event) -> None:
    with signals:
        while received := signals.recv(16):
            if signal.SIGINT in received and not finished.wait(_GRACE):
                for worker in multiprocessing.active_children():
                    worker.terminate()
                try:
                    _speak()
                finally:
                    os._exit(INTERRUPTED)


@contextmanager
def prompt_interrupts() -> Iterator[None]:
    """End the process if the block is still running shortly after Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    (reader, writer), finished = socket.socketpair(), threading.Event()
    with writer:
        writer.setblocking(False)
        before = signal.set_wakeup_fd(writer.fileno())
        threading.Thread(target=_watch, args=(reader, finished), daemon=True).start()
        try:
            yield
        finally:
            finished.set()
            signal.set_wakeup_fd(before)
