/* A value over time. See blocks/sources/waveform.py. */
#ifndef HOTZONE_WAVEFORM_H
#define HOTZONE_WAVEFORM_H

#include "curve.h"

/* A waveform's numbers: these, then every time, every value and every piece length. A period of 0 is none. */
enum { WAVE_POINTS, WAVE_IS_LINEAR, WAVE_START, WAVE_STOP, WAVE_PERIOD, WAVE_SLOPE, WAVE_TIMES };

static inline const double *waveform_end(const double *wave) {
    return wave + WAVE_TIMES + 3 * (size_t)wave[WAVE_POINTS];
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

/* The first multiple of `piece` after `late`. */
static inline double next_multiple(double late, double piece) { return (floor(late / piece) + 1) * piece; }

/* The first of the waveform's breakpoints after t. */
static inline double waveform_next_jump(const double *wave, double t) {
    double late = t + TIME_TOLERANCE, start = wave[WAVE_START], period = wave[WAVE_PERIOD], next = wave[WAVE_STOP];
    if (late < start) return start;
    if (late >= next) return INFINITY;
    size_t points = (size_t)wave[WAVE_POINTS];
    Curve curve = {wave + WAVE_TIMES, NULL, points};
    double cycle = start + (period > 0 ? floor((late - start) / period) * period : 0);
    size_t rank = curve_rank(&curve, late - cycle);
    if (period > 0) next = fmin(next, cycle + period);
    if (rank < points) next = fmin(next, cycle + curve.x[rank]);
    double piece = rank ? curve.x[2 * points + rank - 1] : INFINITY;
    if (piece < INFINITY) next = fmin(next, next_multiple(late, piece));
    if (wave[WAVE_SLOPE] == 0) return next;
    double length = 1000;
    while (length <= late - start) length *= 10;
    return fmin(next, next_multiple(late, length / 1e4));
}

#endif
