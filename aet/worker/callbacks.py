"""What the worker does with each iterate, once the history has scored it."""

from dataclasses import dataclass
from pathlib import Path

from aet.geometry.mesh import Mesh
from aet.reconstruction.history import History
from aet.reconstruction.iterate import Iterate
from aet.reconstruction.scaled import ScaledProblem
from aet.store.folder import ITERATES, write_volume
from aet.store.journal import Journal
from aet.worker.checkpoint import Origin, Writer


@dataclass
class JournalEntries:
    """Tells the history's records to the supervisor, which logs them to MLflow."""

    journal: Journal
    history: History
    _told: int = 0

    def __call__(self, iterate: Iterate) -> None:
        self.catch_up()

    def catch_up(self) -> None:
        """The newest record waits, since the stop would still correct its residual."""
        for record in self.history.records[self._told : -1]:
            self.journal.write(record=record)
            self._told += 1


@dataclass(frozen=True)
class SavedIterates:
    """Writes σ for ParaView, at the start and then after so many sweeps."""

    folder: Path
    mesh: Mesh
    every: int

    def __call__(self, iterate: Iterate) -> None:
        if iterate.n % self.every:
            return
        sigma = iterate.space.gather(iterate.sigma)
        if iterate.space.comm.rank == 0:
            write_volume(self.folder / ITERATES / f"sweep_{iterate.n:06d}.vtu", self.mesh, {"sigma": sigma})


@dataclass(frozen=True)
class Checkpoints:
    """Writes the checkpoint after so many sweeps."""

    writer: Writer
    origin: Origin
    scaled: ScaledProblem
    every: int

    def __call__(self, iterate: Iterate) -> None:
        if iterate.n == 0 or iterate.n % self.every:
            return
        self.writer.save(iterate, self.origin)
        # A resumed run has no warm starts. Dropping them here too makes the two agree exactly.
        self.scaled.forget()
