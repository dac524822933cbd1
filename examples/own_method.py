"""Steepest descent on the squared residuals, with one step for each pattern."""

from dataclasses import replace

import aet


class Descent:
    def start(self, problem, penalty):
        return aet.State(sigma=problem.initial)

    def sweep(self, problem, penalty, state, n):
        space, sigma = problem.space, state.sigma
        for equation in problem.equations:
            forward = equation.operator.linearize(sigma)
            residual = equation.residual(forward.value)
            if space.norm(residual, problem.p) > problem.tau * equation.delta:
                gradient = forward.adjoint(residual)
                step = 0.2 * (space.norm(residual) / space.norm(gradient)) ** 2
                sigma = problem.bounds.clip(sigma - step * gradient)
        has_moved = sigma is not state.sigma
        return aet.State(sigma=sigma) if has_moved else replace(state, stop="discrepancy")


data = aet.simulate(aet.phantom("heart_lungs"), aet.Disk(size=0.025))
result = aet.reconstruct(data, Descent())
aet.plot(data, result.sigma, f"after {result.n_delta} sweeps").savefig("own_method.png")
