"""Follow the error inside the inclusions, which falls and then rises as the method fits the noise."""

import aet


def inclusion_error(iterate):
    inside = iterate.truth > 1.1
    return iterate.space.norm(inside * (iterate.sigma - iterate.truth)) / iterate.space.norm(
        inside * iterate.truth
    )


data = aet.simulate(aet.phantom("geometry"), aet.Disk(size=0.025), noise=aet.Gaussian(level=0.04))
stop = aet.Stop(monitor="inside", patience=40, discrepancy=False)
result = aet.reconstruct(data, stop=stop, scores={"inside": inclusion_error})

panel = result.history.plot(x="sweep", y=["inside", "e_L1"], ylabel="relative error", figsize=(6, 3.5))
panel.axvline(result.n_delta, color="grey", linestyle=":")
panel.figure.savefig("own_score.png", bbox_inches="tight")
