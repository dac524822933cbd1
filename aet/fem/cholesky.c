/* A = L Lᵀ by supernodes: runs of columns that share their rows, each stored as one dense panel. */
#include <math.h>
#include <stdint.h>
#include <string.h>

/* Supernode s has the columns from first[s], the rows from row_start[s], and its panel at panel_start[s].
 * Its rows begin with its own columns. A panel is stored by columns, and holds 1/L_jj on the diagonal. */
#define SUPERNODES int64_t count, const int32_t *first, const int64_t *row_start, const int32_t *all_rows, \
    const int64_t *panel_start
#define OPEN(s) \
    const int width = first[s + 1] - first[s], height = row_start[s + 1] - row_start[s]; \
    const int32_t *rows = all_rows + row_start[s]

#define LANES 4
typedef double Doubles __attribute__((vector_size(8 * LANES), aligned(8)));
typedef float Floats __attribute__((vector_size(4 * LANES), aligned(4)));
#define widened(block) ({ Floats f = (block); (Doubles){f[0], f[1], f[2], f[3]}; })

/* Visits each entry (i, j) of L below the diagonal, given those of A. Finds the elimination tree and each
 * column's count, and lists the rows of those columns whose place in `rows` is not negative. */
void trace(int64_t n, const int32_t *starts, const int32_t *columns, int32_t *parent, int32_t *counts,
           int32_t *seen, const int64_t *place, int32_t *rows) {
    for (int i = 0; i < n; i++) {
        parent[i] = n, counts[i] = 0, seen[i] = i;
        for (int entry = starts[i]; entry < starts[i + 1]; entry++)
            for (int j = columns[entry]; seen[j] != i; j = parent[j]) {
                if (parent[j] == n) parent[j] = i;
                if (rows && place[j] >= 0) rows[place[j] + counts[j]] = i;
                counts[j]++, seen[j] = i;
            }
    }
}

/* out_i −= Σ_k panel_ik panel_jk for i ≥ j, over the first `width` columns */
static inline void subtract(const double *panel, int height, int width, int j, double *restrict out) {
    int k = 0;
    for (; k + 4 <= width; k += 4) {
        const double *a = panel + (int64_t)k * height, *b = a + height, *c = b + height, *d = c + height;
        for (int i = j; i < height; i++) out[i] -= (a[i] * a[j] + b[i] * b[j]) + (c[i] * c[j] + d[i] * d[j]);
    }
    for (; k < width; k++) {
        const double *a = panel + (int64_t)k * height;
        for (int i = j; i < height; i++) out[i] -= a[i] * a[j];
    }
}

/* In place. owner: each column's supernode. */
void factor(SUPERNODES, const int32_t *owner, double *values, double *restrict update, int32_t *places) {
    for (int s = 0; s < count; s++) {
        OPEN(s);
        double *panel = values + panel_start[s];
        for (int j = 0; j < width; j++) {
            double *column = panel + (int64_t)j * height;
            subtract(panel, height, j, j, column);
            double inverse = column[j] = 1 / sqrt(column[j]);
            for (int i = j + 1; i < height; i++) column[i] *= inverse;
        }
        for (int j = width, t = -1; j < height; j++) {
            if (owner[rows[j]] != t) {  /* where these rows lie in the next ancestor's panel */
                t = owner[rows[j]];
                for (int i = j, place = 0; i < height; places[i++] = place++)
                    while (all_rows[row_start[t] + place] != rows[i]) place++;
            }
            double *target = values + panel_start[t] + places[j] * (row_start[t + 1] - row_start[t]);
            memset(update + j, 0, (height - j) * sizeof *update);
            subtract(panel, height, width, j, update);
            for (int i = j; i < height; i++) target[places[i]] += update[i];
        }
    }
}

/* Turns each panel [L₁; L₂] into W = [1; −L₂] L₁⁻¹, so that a solve is all products. W is stored by blocks
 * of LANES rows, in single precision: a preconditioner needs no more, and it halves the traffic. */
void invert(SUPERNODES, double *values, Floats *blocks) {
    for (int s = 0; s < count; s++) {
        OPEN(s);
        double *panel = values + panel_start[s];
        for (int j = width - 1; j >= 0; j--) {
            double *column = panel + (int64_t)j * height, inverse = column[j], below[width];
            for (int k = j + 1; k < width; k++) below[k] = column[k], column[k] = 0;
            for (int k = j + 1; k < width; k++)
                for (int i = k; i < height; i++) column[i] += below[k] * panel[(int64_t)k * height + i];
            for (int i = j + 1; i < height; i++) column[i] *= -inverse;
        }
        for (int i = 0; i < height; i += LANES)
            for (int j = 0; j < width; j++, blocks++)
                for (int lane = 0; lane < LANES && i + lane < height; lane++)
                    (*blocks)[lane] = panel[(int64_t)j * height + i + lane];
    }
}

/* x is the load and then the solution, in the factor's order. A last block's spare lanes are 0, and meet the next supernode's rows. */
void solve(SUPERNODES, const Floats *blocks, const int64_t *order, double *restrict x, Doubles *restrict own,
           const double *load, double *solution) {
    for (int i = 0; i < first[count]; i++) x[i] = load[order[i]];
    for (int s = 0; s < count; s++) {
        OPEN(s);
        for (int j = 0; j < width; j++) own[j] = x[first[s] + j] - (Doubles){0}, x[first[s] + j] = 0;
        for (int i = 0; i < height; i += LANES) {
            Doubles sum = {0};
            for (int j = 0; j < width; j++) sum += widened(*blocks++) * own[j];
            for (int lane = 0; lane < LANES; lane++) x[rows[i + lane]] += sum[lane];
        }
    }
    for (int s = count - 1; s >= 0; s--) {
        OPEN(s);
        const Floats *block = blocks -= width * ((height + LANES - 1) / LANES);
        for (int j = 0; j < width; j++) own[j] = (Doubles){0};
        for (int i = 0; i < height; i += LANES) {
            Doubles part = {x[rows[i]], x[rows[i + 1]], x[rows[i + 2]], x[rows[i + 3]]};
            for (int j = 0; j < width; j++) own[j] += widened(*block++) * part;
        }
        for (int j = 0; j < width; j++) x[first[s] + j] = (own[j][0] + own[j][2]) + (own[j][1] + own[j][3]);
    }
    for (int i = 0; i < first[count]; i++) solution[order[i]] = x[i];
}
