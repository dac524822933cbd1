import os
import pty
import re
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from helpers import BIN, SERIAL, with_faults

from aet.cli.live import seconds_left


@pytest.mark.slow
def test_a_terminal_shows_the_bar_and_each_runs_residual(project):
    Path("hang").touch()
    terminal, end = pty.openpty()
    command = [BIN / "aet", "run", "-m", *with_faults(), "noise.level=8%", "name=[bold]", SERIAL]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120", "TTY_INTERACTIVE": "1"}
    sweep = subprocess.Popen([*command, "time_limit=60"], stdout=end, stderr=end, env=environment)
    os.close(end)
    screen = b""
    with open(terminal, "rb", buffering=0) as output, suppress(OSError):
        while chunk := output.read(4096):
            screen += chunk
            if b"sweep 4, residual" in screen:
                Path("hang").unlink(missing_ok=True)
    assert sweep.wait() == 0
    text = re.sub(r"\x1b\[[\d;?]*\w", "", screen.decode())
    assert re.search(r"0 of 1 runs, about \d+ s left", text)
    assert re.search(r"sweep 4, residual 0\.\d+ \(τδ is 0\.08\d+\) +\[1/1\] geometry l1 faulty 8%", text)
    assert text.rstrip().endswith("runs: 1 finished") and b"\x1b[?25h" in screen, "the cursor is back"


def test_the_time_left_follows_the_pace_of_the_runs_so_far():
    guesses = dict.fromkeys("abcdef", 1000.0)
    assert seconds_left(guesses, {}, {"a": 0, "b": 0}) == 3000
    twice_as_slow = seconds_left(guesses, {"a": 2000, "b": 2000}, {"c": 500, "d": 500})
    assert twice_as_slow == pytest.approx(3500, rel=0.01)
    assert seconds_left({"a": 10.0}, {}, {"a": 100}) > 0, "an overdue run is not done"
