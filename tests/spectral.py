"""The complete electrode model on a disk with a concentric inclusion, by Fourier series, without aet."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Tank:
    """In SI units. Electrode l is centred at the angle 2π(l − 1)/count."""

    radius: float = 0.115
    inner: float = 0.05
    water: float = 0.2
    inclusion: float = 0.4
    impedance: float = 0.02
    count: int = 8
    coverage: float = 0.5
    modes: int = 400

    @property
    def centres(self):
        return 2 * np.pi * np.arange(self.count) / self.count

    @property
    def half(self):
        return self.coverage * np.pi / self.count

    def conductivity(self, points):
        return np.where(np.linalg.norm(points, axis=1) < self.inner, self.inclusion, self.water)

    def solve(self, currents):
        """The voltages, and the coefficients of exp(inθ) in u on the rim for n > 0."""
        n = np.arange(-self.modes, self.modes + 1)
        echo = self._reflection * (self.inner / self.radius) ** (2 * abs(n))
        conductance = self.radius / self.impedance

        def over_each(k):  # ∫ exp(ikθ) dθ
            phases = np.exp(1j * np.multiply.outer(self.centres, k))
            return phases * 2 * self.half * np.sinc(k * self.half / np.pi)

        differences = np.arange(-2 * self.modes, 2 * self.modes + 1)
        body = np.diag(2 * np.pi * self.water * abs(n) * (1 - echo) / (1 + echo))
        contact = conductance * over_each(differences).sum(axis=0)[n - n[:, None] + 2 * self.modes]
        cross = -conductance * over_each(n)
        own = conductance * 2 * self.half * np.eye(self.count) + 1  # the 1 makes the voltages sum to 0
        matrix = np.block([[body + contact, cross.conj().T], [cross, own]])
        solution = np.linalg.solve(matrix, np.r_[np.zeros((len(n), len(currents))), currents.T]).T
        return solution[:, len(n) :].real, solution[:, self.modes + 1 : len(n)]

    def power_density(self, currents, points):
        """From u = Re f(z), whose gradient has the length |f'(z)|."""
        n, z = np.arange(1, self.modes + 1), (points @ [1, 1j]) / self.radius
        echo = self._reflection * (self.inner / self.radius) ** (2 * n)
        rising, is_inside = 2 * n * self.solve(currents)[1] / (1 + echo), abs(z) < self.inner / self.radius
        slope = np.polynomial.polynomial.polyval(z, rising.T) * np.where(is_inside, 1 + self._reflection, 1)
        outer = z[~is_inside]
        slope[:, ~is_inside] -= (
            np.polynomial.polynomial.polyval(1 / outer, (echo * rising.conj()).T) / outer**2
        )
        return self.conductivity(points) * abs(slope / self.radius) ** 2

    def uniform_mesh(self, disk):
        """The variables of a data file, for a mesh of the unit disk that has 160 edges on its rim."""
        z = self.radius * (disk.points @ [1, 1j]) / (disk.points[disk.boundary[0, 0]] @ [1, 1j])
        points = np.c_[z.real, z.imag]
        currents = 0.002 * np.array([np.cos(self.centres), np.sin(self.centres), np.cos(2 * self.centres)])
        drive = {"electrode_currents": currents, "contact_impedance": self.impedance}
        return {"points": points, "cells": disk.cells, "electrodes": self.electrodes(points), **drive}

    def integrals(self, currents, fields):
        """∫ p H for each pattern and each p in `fields(points)`, by Gauss's rule on the two rings."""
        nodes, weights = np.polynomial.legendre.leggauss(30)
        halves = np.array([[self.inner], [self.radius - self.inner]]) / 2
        radii = (np.array([[0], [self.inner]]) + halves * (1 + nodes)).ravel()
        z = np.outer(radii, np.exp(2j * np.pi * np.arange(480) / 480)).ravel()
        points, areas = (
            np.c_[z.real, z.imag],
            np.repeat((halves * weights).ravel() * radii, 480) * np.pi / 240,
        )
        power = self.power_density(currents, points) * areas
        return np.array([np.einsum("in,...n->i...", power, p) for p in fields(points)]).swapaxes(0, 1)

    def electrodes(self, points):
        """Each node's electrode, for a mesh with nodes on their edges."""
        z = points @ [1, 1j]
        off_centre = abs(np.angle(z[:, None] * np.exp(-1j * self.centres)))
        return (
            (off_centre < self.half + 1e-6) @ np.arange(1, self.count + 1) * (abs(z) > 0.99999 * self.radius)
        )

    @property
    def _reflection(self):
        return (self.water - self.inclusion) / (self.water + self.inclusion)
