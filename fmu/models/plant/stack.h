/* Heat between the cells of a stack. Temperatures count from any one reference. See blocks/pack/stack.py. */
#ifndef HOTZONE_STACK_H
#define HOTZONE_STACK_H

#include "coolant.h"
#include "plate.h"

/* Its owner fills in the first four lines. `cooling` is the cooled edge's conductance, in 1/s.
 * `loss` is each node's added loss, or NULL: see blocks/cell/cooling.py. It needs `plate`. */
typedef struct {
    const double *links, *decay, *gain;
    double cooling;
    const double *loss;
    const Plate *plate;
    Coolant coolant;
    size_t cells, size;
    const double *uniform, *edge;
    double *first, *second, *nodes;
} Stack;

static inline void stack_bind(Stack *stack, Store *store, size_t cells) {
    stack->coolant = coolant_bind(store);
    stack->cells = cells;
    stack->uniform = any_table(store, "uniform", &stack->size);
    stack->edge = table(store, "edge", stack->size);
    stack->first = work(store, cells * stack->size);
    stack->nodes = work(store, stack->size);
    stack->second = work(store, cells * stack->size);
}

static inline void stack_lose(const Stack *stack, const double *z, double ambient, double *change) {
    for (size_t at = 0; at < stack->cells * stack->size; at += stack->size) {
        plate_to_nodes(stack->plate, z + at, stack->nodes);
        for (size_t i = 0; i < stack->size; i++) stack->nodes[i] = stack->loss[at + i] * (ambient - stack->nodes[i]);
        plate_to_modes(stack->plate, stack->nodes, stack->nodes);
        add_scaled(change + at, stack->nodes, 1, stack->size);
    }
}

/* dz/dt from the neighbours, the end faces, and the coolant's excess over the ambient. */
static inline void stack_exchange(const Stack *stack, const double *z, double ambient, double passing, double *change) {
    size_t size = stack->size;
    for (size_t c = 0; c < stack->cells; c++, z += size) {
        double excess = coolant_pass(&stack->coolant, &passing, dot(z, stack->edge, size)) - ambient;
        for (size_t i = 0; i < size; i++) {
            double outside = ambient * stack->uniform[i];
            double front = c ? (z - size)[i] : outside, back = c + 1 < stack->cells ? z[size + i] : outside;
            *change++ = stack->links[c + 1] * (back - z[i]) - stack->links[c] * (z[i] - front) +
                        excess * stack->cooling * stack->edge[i];
        }
    }
    if (stack->loss) stack_lose(stack, z - stack->cells * size, ambient, change - stack->cells * size);
}

/* One step of the length that `decay` and `gain` are for. `forcing` is dz/dt from heat and ambient. */
static inline void stack_step(const Stack *stack, double *z, const double *forcing, double ambient, double inlet) {
    stack_exchange(stack, z, ambient, inlet, stack->first);
    for (size_t c = 0, at = 0; c < stack->cells; c++)
        for (size_t i = 0; i < stack->size; i++, at++)
            z[at] = stack->decay[i] * z[at] + stack->gain[i] * (forcing[at] + stack->first[at]);
    stack_exchange(stack, z, ambient, inlet, stack->second);
    for (size_t c = 0, at = 0; c < stack->cells; c++)
        for (size_t i = 0; i < stack->size; i++, at++) z[at] += (stack->second[at] - stack->first[at]) * stack->gain[i] / 2;
}

#endif
