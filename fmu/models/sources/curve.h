/* A table that is linear between its points and constant beyond its ends. */
#ifndef HOTZONE_CURVE_H
#define HOTZONE_CURVE_H

#include "model.h"

typedef struct {
    const double *x, *y;
    size_t count;
} Curve;

/* The table holds every x, then every y. */
static inline Curve curve_bind(Store *store, const char *name) {
    size_t count;
    const double *numbers = any_table(store, name, &count);
    return (Curve){numbers, numbers ? numbers + count / 2 : NULL, count / 2};
}

/* How many of the points lie at or before x. */
static inline size_t curve_rank(const Curve *curve, double x) {
    size_t low = 0, high = curve->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (curve->x[middle] <= x) low = middle + 1;
        else high = middle;
    }
    return low;
}

static inline double curve_at(const Curve *curve, double x) {
    size_t rank = curve_rank(curve, x);
    if (rank == 0) return curve->y[0];
    if (rank == curve->count) return curve->y[rank - 1];
    const double *xs = curve->x + rank - 1, *ys = curve->y + rank - 1;
    return (ys[1] - ys[0]) / (xs[1] - xs[0]) * (x - xs[0]) + ys[0];
}

#endif
