/* The work on the cells of a P1 mesh in D dimensions, fused so that a cell needs nothing stored but its corners.
 * Each kernel takes LANES cells at a time, and adds to its last argument. tests/fem holds the plain forms. */
#include <math.h>
#include <stdint.h>

#define LANES 4
#define CORNERS (D + 1)
#define PAIRS (CORNERS * (CORNERS + 1) / 2)
#define EACH(i, n) _Pragma("GCC unroll 4") for (int i = 0; i < (n); i++)
#define INLINE static inline __attribute__((always_inline))
/* The last cell is repeated to fill the lanes. */
#define MESH int64_t count, const int32_t *restrict corners, const double *restrict x
#define EACH_CELL for (int64_t c = 0; c < count; c += LANES)
#define CELL cell_at(corners + CORNERS * c, x, count - c)

/* A number for each lane. */
typedef double Real __attribute__((vector_size(8 * LANES), aligned(8)));
typedef struct { Real at[D]; } Vector;
/* hat: the gradient of each corner's hat function. A spare lane has no volume. */
typedef struct { const int32_t *corner; Real volume; Vector hat[CORNERS]; } Cell;
#define LANEWISE(value) ({ Real all; EACH(lane, LANES) all[lane] = (value); all; })
#define AT(corner, i) (int64_t)(corner)[CORNERS * lane + (i)]

INLINE Real dot(Vector a, Vector b) {
    Real sum = a.at[0] * b.at[0];
    EACH(k, D - 1) sum += a.at[k + 1] * b.at[k + 1];
    return sum;
}

INLINE Vector plus(Vector a, Vector b) { EACH(k, D) a.at[k] += b.at[k]; return a; }
INLINE Vector minus(Vector a, Vector b) { EACH(k, D) a.at[k] -= b.at[k]; return a; }
INLINE Vector times(Real s, Vector a) { EACH(k, D) a.at[k] *= s; return a; }
INLINE Real root(Real a) { return LANEWISE(sqrt(a[lane])); }
INLINE Real value(const Cell *cell, int i, const double *u) { return LANEWISE(u[AT(cell->corner, i)]); }

INLINE Cell cell_at(const int32_t *corner, const double *x, int64_t left) {
    Cell cell = {.corner = corner};
    Vector point[CORNERS], edge[D];
    EACH(i, CORNERS) EACH(k, D) point[i].at[k] = LANEWISE(x[D * AT(corner, i) + k]);
    EACH(i, D) edge[i] = minus(point[i + 1], point[0]);
#if D == 2
    cell.hat[1] = (Vector){{edge[1].at[1], -edge[1].at[0]}};
    cell.hat[2] = (Vector){{-edge[0].at[1], edge[0].at[0]}};
#else
    EACH(i, 3) EACH(k, 3) {
        const Real *a = edge[(i + 1) % 3].at, *b = edge[(i + 2) % 3].at;
        cell.hat[i + 1].at[k] = a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3];
    }
#endif
    Real determinant = dot(cell.hat[1], edge[0]), inverse = 1 / determinant;
    cell.volume = LANEWISE(fabs(determinant[lane])) * (D == 2 ? 0.5 : 1.0 / 6);
    if (left < LANES) cell.volume *= LANEWISE(lane < left);
    EACH(i, D) cell.hat[0] = minus(cell.hat[0], cell.hat[i + 1] = times(inverse, cell.hat[i + 1]));
    return cell;
}

INLINE Vector gradient(const Cell *cell, const double *u) {
    Real first = value(cell, 0, u);
    Vector sum = times(value(cell, 1, u) - first, cell->hat[1]);
    EACH(i, D - 1) sum = plus(sum, times(value(cell, i + 2, u) - first, cell->hat[i + 2]));
    return sum;
}

/* A missing u is 1. */
INLINE Real mean(const Cell *cell, const double *u) {
    if (!u) return LANEWISE(1);
    Real sum = value(cell, 0, u);
    EACH(i, D) sum += value(cell, i + 1, u);
    return sum * (1.0 / CORNERS);
}

INLINE void add(const Cell *cell, int i, Real amount, double *out) {
    EACH(lane, LANES) out[AT(cell->corner, i)] += amount[lane];
}

/* out_j += ∫ q·∇φ_j */
INLINE void add_flux(const Cell *cell, Vector q, double *out) {
    q = times(cell->volume, q);
    EACH(i, CORNERS) add(cell, i, dot(q, cell->hat[i]), out);
}

/* entries_ij += ∇φ_i·flux_j, for a symmetric product */
INLINE void add_matrix(const Cell *cell, const Vector *flux, const int32_t *slot, double *entries) {
    EACH(i, CORNERS) EACH(j, CORNERS) if (j >= i) {
        Real entry = dot(cell->hat[i], flux[j]);
        EACH(lane, LANES) entries[*slot++] += entry[lane];
    }
}

/* total += ∫ g */
INLINE void add_integral(const Cell *cell, Real g, double *total) {
    EACH(lane, LANES) *total += cell->volume[lane] * g[lane];
}

/* Where each pair of a cell's corners lies in the upper triangle with these rows and columns. */
void find_slots(MESH, const int32_t *starts, const int32_t *columns, int32_t *slots) {
    EACH_CELL EACH(i, CORNERS) EACH(j, CORNERS) if (j >= i) for (int lane = 0; lane < LANES; lane++) {
        int64_t a = AT(corners + CORNERS * c, i), b = AT(corners + CORNERS * c, j), slot = starts[a < b ? a : b];
        while (columns[slot] != (a < b ? b : a)) slot++;
        *slots++ = slot;
    }
}

/* These two do as NumPy does, which needs indices twice as wide. They use no cell. */
void add_at(MESH, int64_t size, const int32_t *places, const double *values, double *restrict out) {
    for (int64_t k = 0; k < size; k++) out[places[k]] += values[k];
}

void take(MESH, int64_t size, const int32_t *places, const double *values, double *restrict out) {
    for (int64_t k = 0; k < size; k++) out[k] = values[places[k]];
}

/* Every coefficient below is nodal, and enters by its mean on each cell. */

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

/* Below, |g|_ε = √(|g|² + ε²), and the normal n is ∇z/|∇z|_ε. */
INLINE Real length(Vector g, double epsilon) { return root(dot(g, g) + epsilon * epsilon); }

/* ∫ |∇z|_ε */
void variation(MESH, double epsilon, const double *z, double *restrict total) {
    EACH_CELL {
        Cell cell = CELL;
        add_integral(&cell, length(gradient(&cell, z), epsilon), total);
    }
}

/* How far ∫ |∇z|_ε rises above its tangent over a move, in a form that keeps its digits */
void variation_bend(MESH, double epsilon, const double *z, const double *move, double *restrict total) {
    EACH_CELL {
        Cell cell = CELL;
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
                     double *restrict out) {
    EACH_CELL {
        Cell cell = CELL;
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
void tangent(MESH, const int32_t *slots, const Memory *memory, double *restrict entries) {
    EACH_CELL {
        Cell cell = CELL;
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
