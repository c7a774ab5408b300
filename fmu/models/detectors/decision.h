/* From an innovation to an alarm. See blocks/detectors/decision.py. */
#ifndef HOTZONE_DECISION_H
#define HOTZONE_DECISION_H

#include "model.h"

/* A rule's numbers, in samples but for the last; and the state of one alarm. */
enum { RULE_SETTLING, RULE_PERSISTENCE, RULE_CLEAR_TIME, RULE_CLEAR_RATIO, RULE_NUMBERS };
enum { ABOVE, BELOW, IS_ON, COUNTERS };

static inline double decide(const double *rule, double *counters, double sample, double innovation, double level) {
    if (isnan(innovation) || sample < rule[RULE_SETTLING]) return counters[IS_ON];
    counters[ABOVE] = fabs(innovation) > level ? counters[ABOVE] + 1 : 0;
    counters[BELOW] = fabs(innovation) < rule[RULE_CLEAR_RATIO] * level ? counters[BELOW] + 1 : 0;
    if (counters[BELOW] > rule[RULE_CLEAR_TIME]) counters[IS_ON] = 0;
    if (counters[ABOVE] > rule[RULE_PERSISTENCE]) counters[IS_ON] = 1;
    return counters[IS_ON];
}

#endif
