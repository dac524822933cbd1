"""A user's own parts that talk between ranks, so that they hang unless every rank runs them."""

import aet


def from_the_last(value):
    from mpi4py import MPI

    return MPI.COMM_WORLD.bcast(value, root=MPI.COMM_WORLD.size - 1)


class Phantom:
    background = 1.0

    def __call__(self, points):
        return from_the_last(aet.phantom("geometry")(points))


class Disk(aet.Disk):
    def build(self):
        return from_the_last(super().build())


class Simulation(aet.Simulation):
    def load(self, *parts):
        return from_the_last(super().load(*parts))


class Noise(aet.Gaussian):
    def draw(self, rng, exact):
        return from_the_last(super().draw(rng, exact))
