/* A cold plate's coolant. See blocks/pack/stack.py. */
#ifndef HOTZONE_COOLANT_H
#define HOTZONE_COOLANT_H

#include "model.h"

typedef struct {
    double effectiveness, mean_gap;
} Coolant;

static inline Coolant coolant_bind(Store *store) {
    return (Coolant){number(store, "effectiveness"), number(store, "mean_gap")};
}

/* Moves the coolant past one cell, and returns its mean under that cell. */
static inline double coolant_pass(const Coolant *coolant, double *passing, double edge) {
    double gap = *passing - edge;
    *passing -= coolant->effectiveness * gap;
    return edge + coolant->mean_gap * gap;
}

#endif
