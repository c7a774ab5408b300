/* A value over time. See blocks/sources/waveform.py. */
#ifndef HOTZONE_WAVEFORM_H
#define HOTZONE_WAVEFORM_H

#include "curve.h"

/* A waveform's numbers: these, then every time, then every value. A period of 0 is none. */
enum { WAVE_POINTS, WAVE_IS_LINEAR, WAVE_START, WAVE_STOP, WAVE_PERIOD, WAVE_SLOPE, WAVE_TIMES };

static inline const double *waveform_end(const double *wave) {
    return wave + WAVE_TIMES + 2 * (size_t)wave[WAVE_POINTS];
}

static inline double waveform_at(const double *wave, double t) {
    if (t + TIME_TOLERANCE < wave[WAVE_START] || t + TIME_TOLERANCE >= wave[WAVE_STOP]) return 0;
    size_t points = (size_t)wave[WAVE_POINTS];
    Curve curve = {wave + WAVE_TIMES, wave + WAVE_TIMES + points, points};
    double elapsed = t - wave[WAVE_START], local = elapsed, period = wave[WAVE_PERIOD];
    if (period > 0) local -= floor((elapsed + TIME_TOLERANCE) / period) * period;
    size_t rank = curve_rank(&curve, local + TIME_TOLERANCE);
    double value = wave[WAVE_IS_LINEAR] ? curve_at(&curve, local) : curve.y[rank ? rank - 1 : 0];
    return (rank || curve.x[0] == 0 ? value : 0) + wave[WAVE_SLOPE] * elapsed;
}

#endif
