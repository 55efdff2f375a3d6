"""Write to a terminal: text that stays text, and a line that shows progress."""

import logging
import os
import re
import sys
import threading
import time
import unicodedata
from types import TracebackType
from typing import Self

# Control characters, line separators, overrides of direction, and bytes that were not text.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_SECONDS_BETWEEN_DRAWS = 0.25


def printable(text: str) -> str:
    """One line in which nothing from a file can act on the terminal."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def width(text: str) -> int:
    """The columns that `text` takes up."""
    return sum(
        0 if unicodedata.combining(letter) else 1 + (unicodedata.east_asian_width(letter) in "WF")
        for letter in text
    )


class Progress(logging.Handler):
    """Keeps the current step and its seconds on the last line of stderr, if that is a terminal.

    What the library logs, such as why a first solve is slow, gets a line of its own in any case.
    """

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._step = "Starting", time.monotonic()
        self._drawn = 0
        self._drawing = threading.Lock()
        self._finished = threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> Self:
        logging.getLogger("nx_evac").addHandler(self)
        if sys.stderr.isatty():
            self._ticker.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        logging.getLogger("nx_evac").removeHandler(self)
        self._finished.set()
        if self._ticker.ident is not None:
            self._ticker.join()
        self._erase()

    def step(self, doing: str) -> None:
        """Say what is being done from now on."""
        self._step = printable(doing), time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        with self._drawing:
            self._erase()
            print(f"nx-evac: {printable(record.getMessage())}", file=sys.stderr)

    def _tick(self) -> None:
        while not self._finished.wait(_SECONDS_BETWEEN_DRAWS):
            doing, since = self._step
            line = f"{doing}... {time.monotonic() - since:.0f} s"
            # A line that wraps cannot be erased. A terminal of unknown size reports 0.
            columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            while width(line) >= columns:
                line = line[:-1]
            with self._drawing:
                self._erase()
                self._drawn = width(line)
                print(line, end="", file=sys.stderr, flush=True)

    def _erase(self) -> None:
        # Spaces, because older Windows consoles print an escape code as it is.
        if self._drawn:
            print(f"\r{' ' * self._drawn}\r", end="", file=sys.stderr, flush=True)
            self._drawn = 0
