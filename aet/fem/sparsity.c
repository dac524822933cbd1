/* Where the entries of a matrix go. */
#include "cells.h"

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
