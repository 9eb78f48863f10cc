"""Progress on standard error: one line that is rewritten in a terminal or a notebook, and a line now and then in a log."""

import shutil
import sys
import time

BAR = 24

# A stage shows nothing for so many seconds, so that a scan of short runs stays quiet.
SECONDS_BEFORE_A_BAR = 0.5
SECONDS_BETWEEN_LOG_LINES = 10.0


def _write(text: str) -> None:
    """A closed or missing stream must not end a run."""
    try:
        sys.stderr.write(text)
        sys.stderr.flush()
    except (AttributeError, OSError, ValueError):
        pass


class Progress:
    """The listener of one run."""

    def __init__(self, is_quiet: bool) -> None:
        stream = sys.stderr
        self.is_notebook = type(stream).__module__.startswith("ipykernel")
        self.can_rewrite = self.is_notebook or not getattr(stream, "closed", True) and stream.isatty()
        self.is_quiet, self.title, self.width = is_quiet, "", 0
        self.began = self.logged = time.monotonic()
        # The time and the share of its first report. A resumed stage does not begin at 0.
        self.first: tuple[float, float] | None = None

    def __call__(self, kind: str, text: str, fraction: float) -> None:
        if kind == "note":
            self.clear()
            _write(f"note: {text}\n")
        elif kind == "stage":
            self.clear()
            self.title, self.first, self.began = text, None, time.monotonic()
        elif not self.is_quiet:
            self.reach(fraction, text)

    def reach(self, fraction: float, text: str) -> None:
        now = time.monotonic()
        then, before = self.first = self.first or (now, fraction)
        left = f", {(now - then) * (1 - fraction) / (fraction - before):.0f} s left" if fraction > before else ""
        if self.can_rewrite and now - self.began > SECONDS_BEFORE_A_BAR:
            line = f"{self.title} [{'#' * round(BAR * fraction):{BAR}}] {fraction:4.0%}{left}  {text}"
            line = line if self.is_notebook else line[: shutil.get_terminal_size().columns - 1]
            _write(f"\r{line:{self.width}}")
            self.width = len(line)
        elif now - self.logged > SECONDS_BETWEEN_LOG_LINES and not self.can_rewrite:
            self.logged = now
            _write(f"{self.title} {fraction:.0%}{left}  {text}\n")

    def clear(self) -> None:
        if self.width:
            _write(f"\r{'':{self.width}}\r")
        self.width = 0
