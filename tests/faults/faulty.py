"""TPG that, at its sixth sweep, does its `fault` and then hangs while a file named `hang` exists."""

import os
import signal
import time
import weakref
from dataclasses import dataclass, replace
from pathlib import Path

import aet


@dataclass(frozen=True)
class Faulty(aet.TPG):
    fault: str = "none"

    def __post_init__(self):
        super().__post_init__()
        # The command builds each part to check it. Python drops what a weakref callback raises.
        if self.fault.startswith("SIG"):
            weakref.finalize(set(), signal.raise_signal, signal.Signals[self.fault])

    def sweep(self, problem, penalty, state, n):
        if n == 5:
            if self.fault == "raise" and problem.space.comm.rank == problem.space.comm.size - 1:
                raise ZeroDivisionError("on purpose")
            if self.fault == "diverge":
                state = replace(state, xi=state.xi * float("nan"))
            while self.fault == "hang" or Path("hang").exists():
                Path(f"hanging-{os.getpid()}").touch()
                time.sleep(0.05)
        return super().sweep(problem, penalty, state, n)
