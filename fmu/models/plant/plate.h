/* The cell's thermal modes: products of x modes and y modes. See blocks/cell/modes.py. */
#ifndef HOTZONE_PLATE_H
#define HOTZONE_PLATE_H

#include "model.h"

typedef struct {
    size_t nx, ny, size;
    const double *shapes_x, *shapes_y, *curvatures_x, *curvatures_y;
    const double *uniform, *heat_shape; /* a uniform 1 K, and the heat map, as amplitudes */
    double volume, thickness;
    double *half;
} Plate;

static inline void plate_bind(Plate *plate, Store *store) {
    plate->curvatures_x = any_table(store, "curvatures_x", &plate->nx);
    plate->curvatures_y = any_table(store, "curvatures_y", &plate->ny);
    plate->size = plate->nx * plate->ny;
    plate->shapes_x = table(store, "shapes_x", plate->nx * plate->nx);
    plate->shapes_y = table(store, "shapes_y", plate->ny * plate->ny);
    plate->uniform = table(store, "uniform", plate->size);
    plate->heat_shape = table(store, "heat_shape", plate->size);
    plate->volume = number(store, "volume");
    plate->thickness = number(store, "thickness");
    plate->half = work(store, plate->size);
}

/* `face_loss` is the sum over both faces, and `heat_capacity` is the whole cell's. */
static inline void plate_rates(const Plate *plate, double conductivity_x, double conductivity_y,
                               double face_loss, double heat_capacity, double *rates) {
    for (size_t j = 0; j < plate->ny; j++)
        for (size_t i = 0; i < plate->nx; i++)
            *rates++ = (conductivity_y * plate->curvatures_y[j] + conductivity_x * plate->curvatures_x[i] +
                        face_loss / plate->thickness) * plate->volume / heat_capacity;
}

static inline void add_scaled(double *sum, const double *values, double factor, size_t count) {
    if (factor != 0)
        for (size_t i = 0; i < count; i++) sum[i] += factor * values[i];
}

/* Quick where few nodes have a value, as with faults. `modes` may be `nodes`. */
static inline void plate_to_modes(const Plate *plate, const double *nodes, double *modes) {
    size_t nx = plate->nx, ny = plate->ny;
    clear(plate->half, plate->size);
    for (size_t j = 0; j < ny; j++)
        for (size_t i = 0; i < nx; i++)
            add_scaled(plate->half + j * nx, plate->shapes_x + i * nx, nodes[j * nx + i], nx);
    clear(modes, plate->size);
    for (size_t j = 0; j < ny; j++) {
        const double *row = plate->half + j * nx;
        if (dot(row, row, nx) == 0) continue;
        for (size_t mode = 0; mode < ny; mode++)
            add_scaled(modes + mode * nx, row, plate->shapes_y[j * ny + mode], nx);
    }
}

static inline void plate_to_nodes(const Plate *plate, const double *modes, double *nodes) {
    size_t nx = plate->nx, ny = plate->ny;
    for (size_t mode = 0; mode < ny; mode++)
        for (size_t i = 0; i < nx; i++)
            plate->half[mode * nx + i] = dot(plate->shapes_x + i * nx, modes + mode * nx, nx);
    clear(nodes, plate->size);
    for (size_t j = 0; j < ny; j++)
        for (size_t mode = 0; mode < ny; mode++)
            add_scaled(nodes + j * nx, plate->half + mode * nx, plate->shapes_y[j * ny + mode], nx);
}

/* A step of dz/dt = −rate·z + forcing is exactly z ← decay·z + gain·forcing. */
static inline void exact_step(double rate, double dt, double *decay, double *gain) {
    double exponent = -rate * dt;
    *decay = exp(exponent);
    *gain = exponent == 0 ? dt : expm1(exponent) / exponent * dt;
}

#endif
