"""TPG that, at its sixth sweep, does its `fault` and then hangs while a file named `hang` exists."""

import os
import time
from dataclasses import dataclass, replace
from pathlib import Path

import aet


@dataclass(frozen=True)
class Faulty(aet.TPG):
    fault: str = "none"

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
