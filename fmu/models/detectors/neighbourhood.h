/* The heat that reaches each monitored cell from the rest of the pack. See blocks/detectors/pack/neighbourhood.py. */
#ifndef HOTZONE_NEIGHBOURHOOD_H
#define HOTZONE_NEIGHBOURHOOD_H

#include "group_heat.h"
#include "stack.h"

/* A site is a monitored cell. Arrays of readings hold site after site. */
typedef struct {
    GroupHeat heat;
    Stack stack;
    size_t sites, zones, parallel;
    const double *site_cells, *nearest, *sensor_weights, *zone_shares, *paths, *per_watt, *from_ambient;
    double reference, start, parts, edge_ratio, edge_conductance, coolant_doubt;
    const double *current, *group_voltage, *ambient, *coolant_inlet;
    double *modes, *is_started, *baseline, *departure;
    double *means, *forcing, *excess, *sorted;
    double *misfit, *inflow, *leak; /* what is observed; each site's inflows are its zones', then the coolant's */
} Neighbourhood;

static inline void neighbourhood_bind(Neighbourhood *n, Store *store) {
    group_heat_bind(&n->heat, store);
    n->parallel = (size_t)n->heat.parallel;
    Stack *stack = &n->stack;
    stack_bind(stack, store, n->heat.series * n->parallel);
    stack->links = table(store, "face_links", stack->cells + 1);
    stack->decay = table(store, "part_decay", stack->size);
    stack->gain = table(store, "part_gain", stack->size);
    stack->cooling = number(store, "cooling");
    n->site_cells = any_table(store, "sites", &n->sites);
    n->zone_shares = any_table(store, "zone_shares", &n->zones);
    n->nearest = table(store, "nearest", stack->cells);
    n->sensor_weights = table(store, "modal_weights", n->zones * stack->size);
    n->paths = table(store, "paths", n->sites + 1);
    n->per_watt = table(store, "per_watt", stack->size);
    n->from_ambient = table(store, "from_ambient", stack->size);
    n->reference = number(store, "reference");
    n->start = number(store, "initial_temperature"); /* 0: take the first readings */
    n->parts = number(store, "parts");
    n->edge_ratio = number(store, "edge_ratio");
    n->edge_conductance = number(store, "edge_conductance");
    n->coolant_doubt = number(store, "coolant_doubt");

    n->current = variable(store, "current", 1);
    n->group_voltage = variable(store, "group_voltage", n->heat.series);
    n->ambient = variable(store, "ambient", 1);
    n->coolant_inlet = variable(store, "coolant_inlet", 1);

    size_t readings = n->sites * n->zones;
    n->modes = state(store, stack->cells * stack->size);
    n->is_started = state(store, 1);
    n->baseline = state(store, readings);
    n->departure = state(store, readings);
    n->means = work(store, n->heat.series);
    n->forcing = work(store, stack->cells * stack->size);
    n->excess = work(store, readings);
    n->sorted = work(store, n->sites);
    n->misfit = work(store, readings);
    n->inflow = work(store, readings + n->sites);
    n->leak = work(store, n->sites);
}

static inline void warm_evenly(Neighbourhood *n, double rise) {
    for (size_t i = 0; i < n->stack.cells * n->stack.size; i++) n->modes[i] += rise * n->stack.uniform[i % n->stack.size];
}

static inline void neighbourhood_start(Neighbourhood *n) {
    n->heat.cell.charge[SOC] = n->heat.initial_soc;
    if (n->start) warm_evenly(n, n->start - n->reference);
}

/* What the sites share in one zone: nearly their median. */
static inline double common_part(const Neighbourhood *n, const double *values, size_t zone) {
    size_t count = sort_present(values + zone, n->sites, n->zones, n->sorted);
    return count > 1 ? fmin(fmax(0, n->sorted[count > 3 ? (count - 3) / 2 : 0]), n->sorted[count / 2]) : 0;
}

static inline void compare_with_model(Neighbourhood *n, const double *reading) {
    size_t size = n->stack.size;
    for (size_t s = 0, at = 0; s < n->sites; s++)
        for (size_t k = 0; k < n->zones; k++, at++)
            n->misfit[at] = reading[at] - n->reference - dot(n->modes + (size_t)n->site_cells[s] * size, n->sensor_weights + k * size, size);
}

/* The pack is taken to start uniform, so sensors that disagree then have offsets. */
static inline void adopt_start(Neighbourhood *n, const double *reading) {
    double mean = mean_present(n->misfit, n->sites * n->zones, NAN);
    if (isnan(mean)) return;
    *n->is_started = 1;
    for (size_t at = 0; at < n->sites * n->zones; at++) n->baseline[at] = isnan(n->misfit[at]) ? 0 : n->misfit[at] - mean;
    if (!n->start && n->stack.cells > 1) warm_evenly(n, mean);
    compare_with_model(n, reading);
}

static inline void run_model(Neighbourhood *n) {
    double ambient = *n->ambient - n->reference;
    for (size_t c = 0, at = 0; c < n->stack.cells; c++)
        for (size_t i = 0; i < n->stack.size; i++)
            n->forcing[at++] = n->heat.watts[c / n->parallel] * n->per_watt[i] + ambient * n->from_ambient[i];
    for (double part = 0; part < n->parts; part++)
        stack_step(&n->stack, n->modes, n->forcing, ambient, *n->coolant_inlet - n->reference);
}

/* What may leak into site `s` from the next one in the direction `side`, which is 1 or −1. */
static inline double leak_from(const Neighbourhood *n, ptrdiff_t s, ptrdiff_t side) {
    ptrdiff_t sites = (ptrdiff_t)n->sites, stride = side * (ptrdiff_t)n->zones;
    if (s + side < 0 || s + side >= sites) return 0;
    const double *path = n->paths + s + (side > 0);
    double most = 0;
    for (size_t k = 0; k < n->zones; k++) {
        const double *own = n->departure + (size_t)s * n->zones + k;
        most = fmax(most, (fabs(own[stride]) - fabs(*own)) * *path);
        if (s + 2 * side >= 0 && s + 2 * side < sites)
            most = fmax(most, fmin((own[stride] - *own) * *path, (own[2 * stride] - own[stride]) * path[side]));
    }
    return most;
}

static inline void find_flows(Neighbourhood *n) {
    size_t zones = n->zones, readings = n->sites * zones;
    for (size_t at = 0; at < readings; at++) n->excess[at] = n->misfit[at] - n->baseline[at];
    for (size_t k = 0; k < zones; k++) {
        double common = common_part(n, n->excess, k);
        for (size_t at = k; at < readings; at += zones) {
            if (!isnan(n->excess[at])) n->departure[at] = n->excess[at] - common;
            n->excess[at] = n->departure[at] + common;
        }
    }
    for (size_t s = 0, at = 0; s < n->sites; s++) {
        for (size_t k = 0; k < zones; k++, at++) {
            double before = s ? n->excess[at - zones] : 0, after = s + 1 < n->sites ? n->excess[at + zones] : 0;
            double flow = (after - n->excess[at]) * n->paths[s + 1] - (n->excess[at] - before) * n->paths[s];
            n->inflow[at + s] = flow * n->zone_shares[k];
        }
        n->leak[s] = leak_from(n, (ptrdiff_t)s, 1) + leak_from(n, (ptrdiff_t)s, -1);
    }
    double passing = 0;
    for (size_t c = 0; c < n->stack.cells; c++) {
        size_t s = (size_t)n->nearest[c];
        double edge = n->edge_ratio * dot(n->excess + s * zones, n->zone_shares, zones);
        double watts = n->edge_conductance * coolant_pass(&n->stack.coolant, &passing, edge);
        if ((size_t)n->site_cells[s] != c) continue;
        n->inflow[s * (zones + 1) + zones] = watts;
        n->leak[s] += n->coolant_doubt * fabs(watts);
    }
}

/* `reading` is without the offsets that are known. */
static inline void observe(Neighbourhood *n, double dt, const double *reading) {
    for (size_t g = 0; g < n->heat.series; g++)
        n->means[g] = mean_present(reading + (size_t)n->nearest[g * n->parallel] * n->zones, n->zones, *n->ambient);
    group_heat_estimate(&n->heat, dt, *n->current, n->group_voltage, n->means, *n->ambient);
    compare_with_model(n, reading);
    if (!*n->is_started) adopt_start(n, reading);
    run_model(n);
    find_flows(n);
}

#endif
