"""Answering Ctrl-C at once, even while a compiler holds the main thread."""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

INTERRUPTED = 130
_SECONDS_TO_STOP = 1.0


@contextmanager
def prompt_exit(say_how_to_resume: Callable[[], None]) -> Iterator[None]:
    """For a command's work that leaves no file half written, wherever it is cut off.

    Python raises KeyboardInterrupt only between its own instructions, and one call to LLVM can take
    a minute. So a second thread hears of the signal, and ends the process if Python has not acted.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, told = socket.socketpair()
    told.setblocking(False)
    has_left = threading.Event()

    def watch() -> None:
        with heard:
            while signals := heard.recv(64):
                if signal.SIGINT in signals and not has_left.wait(_SECONDS_TO_STOP):
                    say_how_to_resume()
                    os._exit(INTERRUPTED)

    earlier = signal.set_wakeup_fd(told.fileno())
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except KeyboardInterrupt:
        has_left.set()
        say_how_to_resume()
        raise SystemExit(INTERRUPTED) from None
    finally:
        has_left.set()
        signal.set_wakeup_fd(earlier)
        told.close()
