/* The likelihood detector. See blocks/detectors/likelihood/detector.py and windows.py. */
#include "heat.h"
#include "likelihood_monitor.h"

#define MODEL_HAS_OUTPUT

static const char *const ESTIMATES[FINDING] = {
    "episode", "x", "x_low", "x_high", "y", "y_low", "y_high",
    "power", "power_low", "power_high", "onset", "onset_low", "onset_high",
};
static const Window EMPTY_WINDOW = {.smallest_step = INFINITY};

typedef struct {
    Detector detector;
    HeatEstimator heat;
    size_t state_count, nodes;
    double window, sample_time;
    const double *offsets, *threshold, *initial_soc;
    const double *reading, *current, *voltage, *ambient, *extra_heat, *unknown_heat;
    double *alarm, *cell_wide, *sensor_fault, *statistic, *innovation, *estimates[FINDING], *sensor_reason, *unwatched;
    double *memory, *saved, *corrected, *sample_loads;
} Model;

static void model_bind(Model *m, Store *store) {
    Detector *d = &m->detector;
    heat_bind(&m->heat, store);
    design_bind(d, store);
    size_t sensors = d->sensors, others = EXTRA_LOADS + sensors;
    m->nodes = d->loads > others ? d->loads - others : 0;
    m->window = number(store, "window");
    m->sample_time = number(store, "sample_time");
    m->offsets = table(store, "offsets", sensors);

    m->threshold = variable(store, "threshold", 1);
    m->initial_soc = variable(store, "initial_soc", 1);
    m->reading = variable(store, "reading", sensors);
    m->current = variable(store, "current", 1);
    m->voltage = variable(store, "voltage", 1);
    m->ambient = variable(store, "ambient", 1);
    m->extra_heat = m->nodes ? variable(store, "extra_heat", m->nodes) : NULL;
    m->unknown_heat = m->nodes ? variable(store, "unknown_heat", sensors) : NULL;
    m->alarm = variable(store, "alarm", sensors);
    m->cell_wide = variable(store, "cell_wide", 1);
    m->sensor_fault = variable(store, "sensor_fault", sensors);
    m->sensor_reason = variable(store, "sensor_reason", sensors);
    m->unwatched = variable(store, "unwatched", sensors);
    m->statistic = variable(store, "statistic", 1);
    m->innovation = variable(store, "innovation", sensors);
    EACH(i, FINDING) m->estimates[i] = variable(store, ESTIMATES[i], sensors + 1);

    m->state_count = lay_out_state(d, NULL);
    lay_out_state(d, m->memory = state(store, m->state_count));
    m->saved = work(store, m->state_count);
    m->corrected = work(store, sensors);
    m->sample_loads = work(store, d->loads);
}

static const char *model_start(Model *m) {
    Detector *d = &m->detector;
    m->heat.charge[SOC] = *m->initial_soc;
    copy(d->covariance, d->first_covariance, d->states * d->states);
    EACH(i, 2 * d->slots * d->sources) d->weights[i] = d->all_sizes[i] = 1;
    EACH(k, d->sensors) d->sensor[k] = (Sensor){
        .window = EMPTY_WINDOW, .last_reading = NAN, .last_step = NAN, .smallest_step = INFINITY, .suspected = -INFINITY};
    d->is->reference = NAN;
    return NULL;
}

/* Until the window ends, its mean, shift and roughness are sums. */
static void add_reading(const Model *m, Sensor *s, double reading, double index) {
    Window *w = &s->window;
    double change = reading - s->last_reading, step = fabs(change), bend = square(change - s->last_step);
    w->reversals += change * s->last_step < 0;
    w->bends += bend >= 0;
    w->roughness += fmax(bend, 0);
    s->last_step = change;
    s->last_reading = reading;
    w->changes += step > 0;
    w->repeats += w->ends_flat = step == 0;
    if (step > 0) w->smallest_step = fmin(w->smallest_step, step);
    w->rise += change;
    if (isnan(reading)) return;
    w->present++;
    w->mean += reading;
    w->shift += index - (m->window - 1) / 2;
}

static void add_loads(Model *m, double heat, double index) {
    Detector *d = &m->detector;
    Scalars *is = d->is;
    double *loads = m->sample_loads, to_next = (index + 1) / square(m->window);
    loads[HEAT_LOAD] = heat;
    loads[CURRENT_LOAD] = *m->current;
    loads[AMBIENT_LOAD] = *m->ambient;
    loads[DOUBT_LOAD] = m->heat.doubt;
    if (m->nodes) {
        copy(loads + EXTRA_LOADS, m->extra_heat, m->nodes);
        copy(loads + d->loads - d->sensors, m->unknown_heat, d->sensors);
    }
    if (!is->has_loads) {
        add_times(d->carried_loads, loads, 0.5 + 0.5 / m->window, d->loads);
        is->last_heat = heat;
        is->has_loads = 1;
    }
    add_times(d->late_loads, loads, to_next, d->loads);
    add_times(d->early_loads, loads, 1 / m->window - to_next, d->loads);
    is->jolt += square((heat - is->last_heat) * m->sample_time) / 3;
    is->last_heat = heat;
}

/* Temperatures count from the mean of the first window that has a reading. */
static void find_reference(Detector *d, double ambient) {
    double sum = 0, count = 0;
    EACH(k, d->sensors) {
        sum += d->sensor[k].window.mean;
        count += d->sensor[k].window.present > 0;
    }
    if (!count) return;
    d->is->reference = sum / count;
    double above = square(d->is->reference - ambient);
    EACH(i, d->modes) add_times(d->covariance + i * d->states, d->warm_covariance + i * d->modes, above, d->modes);
}

static void end_window(Model *m, double start) {
    Detector *d = &m->detector;
    Scalars *is = d->is;
    double *loads = d->load + d->modes, jolt = is->jolt + is->carried_jolt * (m->window > 1);
    EACH(i, d->loads) {
        loads[i] = d->early_loads[i] + d->carried_loads[i];
        d->carried_loads[i] = d->late_loads[i];
        d->early_loads[i] = d->late_loads[i] = 0;
    }
    is->carried_jolt = is->jolt;
    is->jolt = is->filled = 0;
    EACH(k, d->sensors) {
        Window *w = &d->sensor[k].window;
        w->mean /= fmax(w->present, 1);
        w->roughness /= 6 * fmax(w->bends, 1);
        w->shift /= fmax(w->present, 1) * m->window;
    }
    if (isnan(is->reference)) find_reference(d, loads[AMBIENT_LOAD]);
    if (isnan(is->reference)) {
        EACH(k, d->sensors) health_weigh(d, k);
    } else {
        EACH(k, d->sensors) d->sensor[k].window.mean -= is->reference;
        loads[AMBIENT_LOAD] -= is->reference;
        monitor_update(d, jolt, start);
    }
    EACH(k, d->sensors) d->sensor[k].window = EMPTY_WINDOW;
}

static void write_outputs(Model *m) {
    const Detector *d = &m->detector;
    EACH(k, d->sensors) {
        const Sensor *s = d->sensor + k;
        m->alarm[k] = is_on(d, k);
        double reason = s->failed ? s->failed : s->jumped ? JUMPED : s->chilled ? FALLING : s->stuck;
        m->sensor_fault[k] = reason > 0;
        m->sensor_reason[k] = fmax(reason, 0);
        m->unwatched[k] = isnan(m->reading[k]) || (reason && reason < JUMPED);
        m->innovation[k] = s->innovation;
    }
    *m->cell_wide = is_on(d, d->sensors);
    *m->statistic = d->is->statistic;
    EACH_TRACK(zone) EACH(i, FINDING) m->estimates[i][zone] = d->track[zone].finding[i];
}

static void model_step(Model *m, double t, double dt) {
    Detector *d = &m->detector;
    double index = d->is->filled++;
    d->threshold = *m->threshold;
    EACH(k, d->sensors) add_reading(m, d->sensor + k, m->corrected[k] = m->reading[k] - m->offsets[k], index);
    add_loads(m, heat_estimate(&m->heat, dt, *m->current, *m->voltage, m->corrected, d->sensors, *m->ambient), index);
    if (d->is->filled == m->window) end_window(m, t - index * m->sample_time);
    write_outputs(m);
}

/* Only a window's last sample moves the outputs, so the others need no trial step. */
static void model_output(Model *m, double t) {
    if (m->detector.is->filled + 1 < m->window) {
        write_outputs(m);
        return;
    }
    double charge[ELECTRICAL_STATES], trailing[2];
    copy(trailing, m->heat.delayed, 2);
    copy(charge, m->heat.charge, ELECTRICAL_STATES);
    copy(m->saved, m->memory, m->state_count);
    model_step(m, t, m->sample_time);
    copy(m->memory, m->saved, m->state_count);
    copy(m->heat.delayed, trailing, 2);
    copy(m->heat.charge, charge, ELECTRICAL_STATES);
}
