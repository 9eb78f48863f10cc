"""What a run leaves of the process that it runs in."""

import io
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nqs
import numpy as np
import pytest

ENDLESS = {"stage": [{"kind": "evolve", "time": 1e4, "every": 0.05}], "ansatz": {"kind": "dense", "init": "plus"}}


@pytest.fixture(autouse=True)
def ctrl_c_is_heard():
    """A shell starts its background jobs with SIGINT ignored, and the endless runs would then never stop."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


class Terminal(io.StringIO):
    """It presses Ctrl-C as soon as a bar is shown."""

    def isatty(self):
        return True

    def write(self, text):
        written = super().write(text)
        if "%" in text and self.getvalue().count("%") == 1:
            os.kill(os.getpid(), signal.SIGINT)
        return written


@pytest.mark.filterwarnings("ignore::nqs.RunWarning")
@pytest.mark.parametrize("out", [None, "out"])
def test_a_terminal_sees_progress_and_ctrl_c_keeps_the_rows(quench, monkeypatch, out):
    monkeypatch.setattr(sys, "stderr", Terminal())
    with pytest.raises(KeyboardInterrupt) as caught:
        nqs.run(quench | ENDLESS, out)
    result = caught.value.result
    assert "stage 0 (evolve) [" in sys.stderr.getvalue()
    assert result.summary["status"] == "interrupted"
    assert len(result.series["t"]) > 1 and len(result.state.to_vector()) == 16
    if out:
        end = result.series["t"][-1] + 0.2
        assert nqs.resume(out, settings={"stage.0.time": end}, quiet=True).series["t"][-1] == end


@pytest.mark.filterwarnings("ignore::nqs.RunWarning")
def test_python_goes_on_during_a_run(quench):
    def interrupt_once_it_has_rows():
        while not Path("out/series.csv").exists() or Path("out/series.csv").read_text().count("\n") < 3:
            pass
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt_once_it_has_rows, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        nqs.run(quench | ENDLESS, "out")


def test_runs_in_two_threads_do_not_disturb_each_other(quench):
    def energies(seed):
        return nqs.run(quench | {"seed": seed}).series["energy"]

    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_array_equal(list(pool.map(energies, range(6))), list(map(energies, range(6))))


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_no_thread_no_signal_handler_and_no_peer_is_left(quench):
    program = f"""
import sys, time, nqs
def status():
    return [line for line in open("/proc/self/status") if line.startswith(("Threads", "SigCgt"))]
def caught(status):
    # The first thread makes the C library take two signals of its own, above 31.
    return int(status[1].split()[1], 16) & 0x7FFFFFFF
before = status()
result = nqs.run({quench}, "out")
result.plot(), result.state.sample(10), result.state.to_vector(), nqs.exact({quench})
time.sleep(0.2)
assert status()[0] == before[0] and caught(status()) == caught(before), (status(), before)
assert "netket" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
