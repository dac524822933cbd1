/* Smoothed total variation and its derivatives. |g|_ε = √(|g|² + ε²), and the normal n is ∇z/|∇z|_ε.
 * Any weights have one for each cell, and for each spare lane. */
#include "cells.h"

INLINE Cell weighted(Cell cell, const double *weights, int64_t c) {
    if (weights) cell.volume *= LANEWISE(weights[c + lane]);
    return cell;
}

INLINE Real length(Vector g, double epsilon) { return root(dot(g, g) + epsilon * epsilon); }

/* ∫ |∇z|_ε */
void variation(MESH, double epsilon, const double *z, double *restrict total) {
    EACH_CELL {
        Cell cell = CELL;
        add_integral(&cell, length(gradient(&cell, z), epsilon), total);
    }
}

/* How far ∫ |∇z|_ε rises above its tangent over a move, in a form that keeps its digits */
void variation_bend(MESH, double epsilon, const double *z, const double *move, const double *weights,
                    double *restrict total) {
    EACH_CELL {
        Cell cell = weighted(CELL, weights, c);
        Vector slope = gradient(&cell, z), change = gradient(&cell, move), moved = plus(slope, change);
        Real before = length(slope, epsilon), after = length(moved, epsilon);
        add_integral(&cell, dot(change, plus(slope, moved)) / (before + after) - dot(slope, change) / before, total);
    }
}

/* What the TV prox remembers of a cell: n, 1/|∇z|_ε and the dual q. */
typedef struct { Vector normal; Real inverse; Vector dual; } Memory;
enum { START, KEEP, STEP };

/* ∫ n·∇φ_j at a new z. The dual starts as n, is kept, or takes Newton's step and stays in the unit ball. */
void variation_slope(MESH, double epsilon, int64_t dual, const double *z, Memory *restrict memory,
                     const double *weights, double *restrict out) {
    EACH_CELL {
        Cell cell = weighted(CELL, weights, c);
        Vector slope = gradient(&cell, z), q = memory->dual;
        if (dual == STEP) {
            Vector ahead = times(memory->inverse, slope);
            q = minus(ahead, times(dot(memory->normal, minus(ahead, memory->normal)), q));
            Real size = root(dot(q, q));
            q = times(1 / LANEWISE(size[lane] > 1 ? size[lane] : 1), q);
        }
        Real inverse = 1 / length(slope, epsilon);
        Vector normal = times(inverse, slope);
        add_flux(&cell, normal, out);
        *memory++ = (Memory){normal, inverse, dual == START ? normal : q};
    }
}

/* ∫ ∇φ_i·(1 − sym(q ⊗ n))∇φ_j / |∇z|_ε, which is positive definite while |q| ≤ 1 */
void tangent(MESH, const int32_t *slots, const Memory *memory, const double *weights, double *restrict entries) {
    EACH_CELL {
        Cell cell = weighted(CELL, weights, c);
        Vector half = times(LANEWISE(0.5), memory->normal), q = memory->dual, flux[CORNERS];
        Real weight = cell.volume * memory++->inverse;
        EACH(i, CORNERS) {
            Vector bent = plus(times(dot(half, cell.hat[i]), q), times(dot(q, cell.hat[i]), half));
            flux[i] = times(weight, minus(cell.hat[i], bent));
        }
        add_matrix(&cell, flux, slots + PAIRS * c, entries);
    }
}

/* The largest |∇φ_j| */
void steepest(MESH, double *restrict most) {
    EACH_CELL {
        Cell cell = CELL;
        EACH(i, CORNERS) EACH(lane, LANES) *most = fmax(*most, length(cell.hat[i], 0)[lane]);
    }
}
