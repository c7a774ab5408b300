/* The cell: the electrical model at the mean temperature, then the plate with its heat. */
#include "electrical.h"
#include "plate.h"

#define MODEL_HAS_OUTPUT

typedef struct {
    Plate plate;
    Electrical electrical;
    double max_step, discretised_for;
    const double *initial_temperature, *initial_soc, *capacity, *resistance;
    const double *conductivity_x, *conductivity_y, *heat_capacity, *face_loss;
    const double *current, *ambient, *fault_power, *external_power, *short_conductance;
    double *temperature, *mean_temperature, *voltage, *soc, *delivered_current, *limit, *heat;
    double *modes, *rises, *charge;
    double *rates, *decay, *gain, *background, *shorts;
} Model;

static void model_bind(Model *m, Store *store) {
    plate_bind(&m->plate, store);
    electrical_bind(&m->electrical, store);
    size_t size = m->plate.size;
    m->max_step = number(store, "max_step");

    m->initial_temperature = variable(store, "initial_temperature", 1);
    m->initial_soc = variable(store, "initial_soc", 1);
    m->capacity = variable(store, "capacity", 1);
    m->resistance = variable(store, "resistance", 1);
    m->conductivity_x = variable(store, "conductivity_x", 1);
    m->conductivity_y = variable(store, "conductivity_y", 1);
    m->heat_capacity = variable(store, "heat_capacity", 1);
    m->face_loss = variable(store, "face_loss", 2);

    m->current = variable(store, "current", 1);
    m->ambient = variable(store, "ambient", 1);
    m->fault_power = variable(store, "fault_power", size);
    m->external_power = variable(store, "external_power", 1);
    m->short_conductance = variable(store, "short_conductance", size);

    m->temperature = variable(store, "temperature", size);
    m->mean_temperature = variable(store, "mean_temperature", 1);
    m->voltage = variable(store, "voltage", 1);
    m->soc = variable(store, "soc", 1);
    m->delivered_current = variable(store, "delivered_current", 1);
    m->limit = variable(store, "limit", 1);
    m->heat = variable(store, "heat", 1);

    m->modes = state(store, size);
    m->rises = state(store, size); /* the modes summed at the nodes, once a step */
    m->charge = state(store, ELECTRICAL_STATES);
    m->rates = work(store, size);
    m->decay = work(store, size);
    m->gain = work(store, size);
    m->background = work(store, size);
    m->shorts = work(store, size);
}

static const char *model_start(Model *m) {
    plate_rates(&m->plate, *m->conductivity_x, *m->conductivity_y, m->face_loss[0] + m->face_loss[1],
                *m->heat_capacity, m->rates);
    m->discretised_for = NAN;
    m->charge[SOC] = *m->initial_soc;
    return NULL;
}

static double mean_temperature(const Model *m) {
    return *m->initial_temperature + dot(m->modes, m->plate.uniform, m->plate.size);
}

/* Fills `shorts` with each node's conductance, and returns their sum. */
static double gather_shorts(Model *m) {
    double total = 0;
    for (size_t i = 0; i < m->plate.size; i++)
        total += m->shorts[i] = m->short_conductance[i] > 0 ? m->short_conductance[i] : 0;
    return total;
}

static Operation operate(const Model *m, double conductance) {
    return electrical_operate(&m->electrical, m->charge, *m->resistance, *m->current, conductance,
                              mean_temperature(m));
}

static void model_output(Model *m, double t) {
    Operation at = operate(m, gather_shorts(m));
    for (size_t i = 0; i < m->plate.size; i++) m->temperature[i] = *m->initial_temperature + m->rises[i];
    *m->mean_temperature = mean_temperature(m);
    *m->voltage = at.voltage;
    *m->soc = fmin(fmax(m->charge[SOC], 0), 1);
    *m->delivered_current = at.delivered;
    *m->limit = at.limit;
    *m->heat = at.heat;
}

static void model_step(Model *m, double t, double dt) {
    const Plate *plate = &m->plate;
    double parts = fmax(ceil(dt / m->max_step - 1e-9), 1), length = dt / parts;
    if (length != m->discretised_for)
        for (size_t i = 0; i < plate->size; i++) exact_step(m->rates[i], length, m->decay + i, m->gain + i);
    m->discretised_for = length;

    double conductance = gather_shorts(m), per_joule = 1 / *m->heat_capacity;
    if (conductance > 0) plate_to_modes(plate, m->shorts, m->shorts);
    plate_to_modes(plate, m->fault_power, m->background);
    for (size_t i = 0; i < plate->size; i++)
        m->background[i] = (m->background[i] + *m->external_power * plate->uniform[i]) * per_joule +
                           (*m->ambient - *m->initial_temperature) * m->rates[i] * plate->uniform[i];

    for (double part = 0; part < parts; part++) {
        Operation at = operate(m, conductance);
        for (size_t i = 0; i < plate->size; i++) {
            double watts = at.heat * plate->heat_shape[i] + at.short_voltage * at.short_voltage * m->shorts[i];
            m->modes[i] = m->decay[i] * m->modes[i] + m->gain[i] * (m->background[i] + watts * per_joule);
        }
        electrical_advance(&m->electrical, m->charge, &at, *m->capacity, length);
    }
    plate_to_nodes(plate, m->modes, m->rises);
}
