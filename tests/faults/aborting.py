"""Noise that has the last rank fail in a way that only MPI can tell of."""

import os
import signal

import aet


class Noise(aet.Gaussian):
    def draw(self, rng, exact):
        from mpi4py import MPI

        world, fault = MPI.COMM_WORLD, os.environ["FAULT"]
        if world.rank == world.size - 1:
            if fault == "abort":
                world.Abort(15)
                signal.pause()  # MPICH's Abort can return before the rank is ended
            if fault == "crash":
                os.kill(os.getpid(), signal.SIGSEGV)
            if fault == "fatal error":
                world.Set_errhandler(MPI.ERRORS_ARE_FATAL)
            world.Send(b"", dest=99)
        return super().draw(rng, exact)
