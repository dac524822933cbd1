/* The forms of aet/physics.py for the power density, written out by hand. The tests hold them to those.
 * Every coefficient is nodal, and enters by its mean on each cell. */
#include "cells.h"

/* ∫ σ ∇φ_i·∇φ_j */
void stiffness(MESH, const int32_t *slots, const double *sigma, double *restrict entries) {
    EACH_CELL {
        Cell cell = CELL;
        Vector flux[CORNERS];
        Real weight = cell.volume * mean(&cell, sigma);
        EACH(i, CORNERS) flux[i] = times(weight, cell.hat[i]);
        add_matrix(&cell, flux, slots + PAIRS * c, entries);
    }
}

/* ∫ σ |∇φ_j|² */
void diagonal(MESH, const double *sigma, double *restrict out) {
    EACH_CELL {
        Cell cell = CELL;
        EACH(i, CORNERS) add(&cell, i, cell.volume * mean(&cell, sigma) * dot(cell.hat[i], cell.hat[i]), out);
    }
}

/* ∫ a b ∇u·∇φ_j */
void flux(MESH, const double *a, const double *b, const double *u, double *restrict out) {
    EACH_CELL {
        Cell cell = CELL;
        add_flux(&cell, times(mean(&cell, a) * mean(&cell, b), gradient(&cell, u)), out);
    }
}

/* ∫ ∇u·(a ∇u + 2b ∇v) φ_j; a missing v is 0 */
void power(MESH, const double *a, const double *u, const double *b, const double *v, double *restrict out) {
    EACH_CELL {
        Cell cell = CELL;
        Vector field = gradient(&cell, u);
        Real density = mean(&cell, a) * dot(field, field);
        if (v) density += 2 * mean(&cell, b) * dot(field, gradient(&cell, v));
        EACH(i, CORNERS) add(&cell, i, density * cell.volume * (1.0 / CORNERS), out);
    }
}

/* ∫ σ|∇u|² over each cell; without u, its volume */
void cell_power(MESH, const double *sigma, const double *u, double *restrict out) {
    EACH_CELL {
        Cell cell = CELL;
        Real integral = cell.volume;
        if (u) integral *= mean(&cell, sigma) * dot(gradient(&cell, u), gradient(&cell, u));
        EACH(lane, LANES) if (c + lane < count) out[c + lane] += integral[lane];
    }
}
