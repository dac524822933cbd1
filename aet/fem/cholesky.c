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
typedef int64_t Longs __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#define INLINE static inline __attribute__((always_inline))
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

/* Lists where each supernode's rows lie in the panel of each ancestor that it updates, or only counts them. */
void find_places(SUPERNODES, const int32_t *owner, int32_t *places, int64_t *found) {
    for (int s = 0; s < count; s++) {
        OPEN(s);
        for (int j = width; j < height; j++) {
            if (owner[rows[j]] == owner[rows[j - 1]]) continue;
            const int32_t *above = all_rows + row_start[owner[rows[j]]];
            for (int i = j, place = 0; places && i < height; *places++ = place++, i++)
                while (above[place] != rows[i]) place++;
            *found += height - j;
        }
    }
}

/* Columns are worked on in strips that stay in registers. A last strip runs on past its column. */
#define VECTORS 3
#define STRIP (VECTORS * LANES)
#define EACH_VECTOR _Pragma("GCC unroll 4") for (int v = 0; v < VECTORS; v++)
#define AT(column) ((const Doubles *)((column) + i))[v]

/* out_i = start_i − Σ_k panel_ik panel_jk for i ≥ j, over the first `width` columns; a missing start is 0 */
INLINE void subtract(const double *panel, int height, int width, int j, const double *start, double *restrict out) {
    for (int i = j; i < height; i += STRIP) {
        Doubles sum[VECTORS];
        EACH_VECTOR sum[v] = start ? AT(start) : (Doubles){0};
        const double *a = panel, *end = panel + (int64_t)width * height;
        for (; a + 3 * height < end; a += 4 * height) {
            const double *b = a + height, *c = b + height, *d = c + height;
            EACH_VECTOR sum[v] -= (AT(a) * a[j] + AT(b) * b[j]) + (AT(c) * c[j] + AT(d) * d[j]);
        }
        for (; a < end; a += height) EACH_VECTOR sum[v] -= AT(a) * a[j];
        EACH_VECTOR ((Doubles *)(out + i))[v] = sum[v];
    }
}

/* In place. owner: each column's supernode. */
void factor(SUPERNODES, const int32_t *owner, const int32_t *places, double *values, double *restrict work) {
    for (int s = 0; s < count; s++) {
        OPEN(s);
        double *panel = values + panel_start[s];
        for (int j = 0; j < width; j++) {
            double *column = panel + (int64_t)j * height;
            subtract(panel, height, j, j, column, work);
            double inverse = column[j] = 1 / sqrt(work[j]);
            for (int i = j + 1; i < height; i++) column[i] = work[i] * inverse;
        }
        for (int j = width; j < height; j++) {
            int t = owner[rows[j]];
            if (t != owner[rows[j - 1]]) places += height - j;
            const int32_t *place = places - height;
            double *target = values + panel_start[t] + place[j] * (row_start[t + 1] - row_start[t]);
            subtract(panel, height, width, j, 0, work);
            for (int i = j; i < height; i++) target[place[i]] += work[i];
        }
    }
}

/* Turns each panel [L₁; L₂] into W = [1; −L₂] L₁⁻¹, so that a solve is all products. W is stored by blocks
 * of LANES rows, in single precision: a preconditioner needs no more, and it halves the traffic. */
void invert(SUPERNODES, double *values, Floats *blocks, double *restrict work) {
    for (int s = 0; s < count; s++) {
        OPEN(s);
        double *panel = values + panel_start[s];
        for (int j = width - 1; j >= 0; j--) {
            double *column = panel + (int64_t)j * height, inverse = column[j];
            for (int i = j + 1; i < height; i++) work[i] = i < width ? 0 : column[i];
            for (int i = j + 1; i < height; i += STRIP) {
                Doubles sum[VECTORS];
                EACH_VECTOR sum[v] = AT(work);
                for (int k = j + 1; k < width && k < i + STRIP; k++)
                    EACH_VECTOR sum[v] += column[k] * AT(panel + (int64_t)k * height);
                EACH_VECTOR ((Doubles *)(work + i))[v] = sum[v] * -inverse;
            }
            memcpy(column + j + 1, work + j + 1, (height - j - 1) * sizeof *work);
        }
        for (int i = 0; i < height; i += LANES) {
            Longs is_inside = (Longs){0, 1, 2, 3} < height - i;
            for (int j = 0; j < width; j++) {
                Doubles d = (Doubles)(*(const Longs *)(panel + (int64_t)j * height + i) & is_inside);
                *blocks++ = (Floats){d[0], d[1], d[2], d[3]};
            }
        }
    }
}

/* One supernode's share of each substitution. A last block's spare lanes are 0, and meet the next one's rows. */
INLINE void forward(int width, int height, const int32_t *rows, const Floats *block, double *x, Doubles *own) {
    for (int j = 0; j < width; j++) own[j] = x[rows[0] + j] - (Doubles){0}, x[rows[0] + j] = 0;
    for (int i = 0; i < height; i += LANES) {
        Doubles sum = {0};
        for (int j = 0; j < width; j++) sum += widened(*block++) * own[j];
        for (int lane = 0; lane < LANES; lane++) x[rows[i + lane]] += sum[lane];
    }
}

INLINE void backward(int width, int height, const int32_t *rows, const Floats *block, double *x, Doubles *own) {
    for (int j = 0; j < width; j++) own[j] = (Doubles){0};
    for (int i = 0; i < height; i += LANES) {
        Doubles part = {x[rows[i]], x[rows[i + 1]], x[rows[i + 2]], x[rows[i + 3]]};
        for (int j = 0; j < width; j++) own[j] += widened(*block++) * part;
    }
    for (int j = 0; j < width; j++) x[rows[0] + j] = (own[j][0] + own[j][2]) + (own[j][1] + own[j][3]);
}

/* Most supernodes are narrow. With a width that the compiler knows, their columns stay in registers. */
#define NARROW(step, w) case w: { Doubles few[w]; step(w, height, rows, blocks, x, few); break; }
#define BY_WIDTH(step) switch (width) { \
    NARROW(step, 1) NARROW(step, 2) NARROW(step, 3) NARROW(step, 4) \
    NARROW(step, 5) NARROW(step, 6) NARROW(step, 7) NARROW(step, 8) \
    default: step(width, height, rows, blocks, x, own); }

/* x is the load and then the solution, in the factor's order. */
void solve(SUPERNODES, const Floats *blocks, const int64_t *order, double *restrict x, Doubles *restrict own,
           const double *load, double *solution) {
    for (int i = 0; i < first[count]; i++) x[i] = load[order[i]];
    for (int s = 0; s < count; s++) {
        OPEN(s);
        BY_WIDTH(forward)
        blocks += width * ((height + LANES - 1) / LANES);
    }
    for (int s = count - 1; s >= 0; s--) {
        OPEN(s);
        blocks -= width * ((height + LANES - 1) / LANES);
        BY_WIDTH(backward)
    }
    for (int i = 0; i < first[count]; i++) solution[order[i]] = x[i];
}
