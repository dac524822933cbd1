/* What kernels on the cells of a P1 mesh in D dimensions are made of. A cell needs nothing stored but its corners.
 * Each kernel takes LANES cells at a time, and adds to its last argument. */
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
