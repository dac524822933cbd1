import aet


class Peak:
    higher_is_better = True

    def __call__(self, iterate):
        return iterate.space.largest(iterate.sigma)


class OfOneRank:
    def __call__(self, iterate):
        return iterate.sigma.sum()


class Failing:
    """On the last rank only."""

    def __call__(self, iterate):
        comm = iterate.space.comm
        if iterate.n == 2 and comm.rank == comm.size - 1:
            raise KeyError("on purpose")
        return 1.0


class FailingBeforeASum(Failing):
    def __call__(self, iterate):
        return super().__call__(iterate) * iterate.space.integral(iterate.sigma)


class Early(aet.L2Error):
    """It reads the truth in the first sweeps only, and is lowest at the third."""

    def __call__(self, iterate):
        return super().__call__(iterate) if iterate.n <= 3 else 9.0


def bare(iterate):
    return 1.0
