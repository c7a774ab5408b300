/* One cell of a pack, with ports for its faces. See fmu/coupling/cells.py. */
#include "member.h"

#define MODEL_HAS_OUTPUT

typedef struct {
    Store *store;
    Member cell;
    const double *volume_shares, *contact;
    const double *current, *ambient, *fault_power, *external_power, *short_conductance, *fed;
    const double *front_temperature, *back_temperature, *coolant_temperature;
    double *temperature, *mean_temperature, *voltage, *soc, *heat, *source_voltage, *source_resistance;
    double *edge_temperature;
    double *modes, *rises, *charge, *rc_voltage;
    double *background, *shorts;
} Model;

static void model_bind(Model *m, Store *store) {
    m->store = store;
    member_bind(&m->cell, store);
    size_t size = m->cell.plate.size;
    m->volume_shares = table(store, "volume_shares", size);
    m->contact = variable(store, "contact", 2);

    m->current = variable(store, "current", 1);
    m->ambient = variable(store, "ambient", 1);
    m->fault_power = variable(store, "fault_power", size);
    m->external_power = variable(store, "external_power", 1);
    m->short_conductance = variable(store, "short_conductance", size);
    m->fed = variable(store, "fed", 1);
    m->front_temperature = variable(store, "front_temperature", size);
    m->back_temperature = variable(store, "back_temperature", size);

    m->temperature = variable(store, "temperature", size);
    m->mean_temperature = variable(store, "mean_temperature", 1);
    m->voltage = variable(store, "voltage", 1);
    m->soc = variable(store, "soc", 1);
    m->heat = variable(store, "heat", 1);
    m->source_voltage = variable(store, "source_voltage", 1);
    m->source_resistance = variable(store, "source_resistance", 1);

    int is_cooled = m->cell.edge_conductance > 0;
    m->coolant_temperature = is_cooled ? variable(store, "coolant_temperature", 1) : m->ambient;
    m->edge_temperature = is_cooled ? variable(store, "edge_temperature", 1) : work(store, 1);

    m->modes = state(store, size);
    m->rises = state(store, size); /* the modes summed at the nodes, once a step */
    m->charge = state(store, 1);
    m->rc_voltage = state(store, 1);
    m->background = work(store, size);
    m->shorts = work(store, size);
}

static const char *model_start(Model *m) {
    member_start(&m->cell, m->cell.face_loss[0] + m->cell.face_loss[1]);
    *m->charge = *m->cell.initial_soc;
    return NULL;
}

/* Writes the electrical outputs, and returns the current through the short. */
static double operate(Model *m, double conductance) {
    int is_charged = *m->charge > m->cell.electrical.soc_tolerance || *m->fed;
    Terminals at = member_terminals(&m->cell, m->modes, *m->charge, *m->rc_voltage, 1, is_charged ? conductance : 0);
    *m->mean_temperature = at.mean_temperature;
    *m->source_voltage = at.source;
    *m->source_resistance = at.shown_resistance;
    *m->voltage = at.source - at.shown_resistance * *m->current;
    double leak = at.conductance * *m->voltage;
    *m->heat = member_heat(&m->cell, &at, *m->charge, *m->rc_voltage, *m->current + leak);
    return leak;
}

static void model_output(Model *m, double t) {
    const Member *cell = &m->cell;
    operate(m, gather_shorts(cell, m->short_conductance, m->shorts));
    for (size_t i = 0; i < cell->plate.size; i++) m->temperature[i] = *cell->initial_temperature + m->rises[i];
    *m->edge_temperature = *cell->initial_temperature + dot(m->modes, cell->edge, cell->plate.size);
    *m->soc = fmin(fmax(*m->charge, 0), 1);
}

/* dz/dt from all that is held over the step. */
static void hold_background(Model *m, double front, double back) {
    const Member *cell = &m->cell;
    double per_joule = 1 / *cell->heat_capacity, ambient = *m->ambient - *cell->initial_temperature;
    for (size_t i = 0; i < cell->plate.size; i++) {
        double own = *cell->initial_temperature + m->rises[i];
        double warming = front * (m->front_temperature[i] - own) + back * (m->back_temperature[i] - own);
        m->background[i] = (warming + *m->external_power * per_joule) * m->volume_shares[i] + m->fault_power[i] * per_joule;
    }
    plate_to_modes(&cell->plate, m->background, m->background);
    double cooling = (*m->coolant_temperature - *m->ambient) * cell->edge_conductance * per_joule;
    for (size_t i = 0; i < cell->plate.size; i++)
        m->background[i] += ambient * cell->rates[i] * cell->plate.uniform[i] + cooling * cell->edge[i];
}

static void model_step(Model *m, double t, double dt) {
    Member *cell = &m->cell;
    const Plate *plate = &cell->plate;
    double front = member_link(cell, m->contact[0]), back = member_link(cell, m->contact[1]);
    if (dt * (front + back) > 1) {
        give_up(m->store, "the step is so long that the heat between the cells would swing without bound");
        return;
    }
    double parts = member_discretise(cell, dt, cell->max_step);
    double conductance = gather_shorts(cell, m->short_conductance, m->shorts);
    if (conductance > 0) plate_to_modes(plate, m->shorts, m->shorts);
    hold_background(m, front, back);
    for (double part = 0; part < parts; part++) {
        double leak = operate(m, conductance), drawn = *m->current + leak;
        double squared = leak ? *m->voltage * *m->voltage : 0;
        for (size_t i = 0; i < plate->size; i++) {
            double watts = *m->heat * plate->heat_shape[i] + squared * m->shorts[i];
            m->modes[i] = cell->decay[i] * m->modes[i] + cell->gain[i] * (m->background[i] + watts / *cell->heat_capacity);
        }
        *m->charge -= drawn * (cell->discretised_for / *cell->capacity);
        *m->rc_voltage += member_relax(cell, *m->rc_voltage, drawn, 1);
    }
    plate_to_nodes(plate, m->modes, m->rises);
}
