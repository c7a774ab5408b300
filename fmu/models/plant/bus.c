/* Shares a pack's current among its cells. See blocks/pack/coupling/bus.py. */
#include "wiring.h"

typedef struct {
    Store *store;
    Wiring wiring;
    const double *starts; /* of the three arrays below */
    const double *source_voltage, *source_resistance, *soc;
    double *fed;
} Model;

static void model_bind(Model *m, Store *store) {
    m->store = store;
    wiring_bind(&m->wiring, store, 1);
    size_t cells = m->wiring.cells;
    m->starts = table(store, "starts", 3 * cells);
    m->source_voltage = variable(store, "source_voltage", cells);
    m->source_resistance = variable(store, "source_resistance", cells);
    m->soc = variable(store, "soc", cells);
    m->fed = variable(store, "fed", cells);
}

static const char *model_start(Model *m) { return NULL; }

static void mark_fed(Model *m) {
    const Wiring *w = &m->wiring;
    for (size_t first = 0; first < w->cells; first += w->parallel) {
        int charged = 0;
        for (size_t c = first; c < first + w->parallel; c++) charged += m->soc[c] > w->cell.soc_tolerance;
        for (size_t c = first; c < first + w->parallel; c++) m->fed[c] = charged > (m->soc[c] > w->cell.soc_tolerance);
    }
}

static void model_step(Model *m, double t, double dt) {
    size_t cells = m->wiring.cells;
    int is_driven = dot(m->source_voltage, m->source_voltage, cells) > 0;
    const double *resistance = is_driven ? m->source_resistance : m->starts + cells;
    for (size_t i = 0; i < cells && m->wiring.parallel > 1; i++) {
        if (resistance[i] > 0) continue;
        give_up(m->store, "parallel cells need a source_resistance above 0");
        return;
    }
    wiring_solve(&m->wiring, wiring_demand(&m->wiring), is_driven ? m->source_voltage : m->starts,
                 resistance, is_driven ? m->soc : m->starts + 2 * cells);
    *m->wiring.latched = *m->wiring.limit;
    mark_fed(m);
}
