/* Counter-based Gaussian noise. */
#ifndef HOTZONE_NOISE_H
#define HOTZONE_NOISE_H

#include "model.h"

#define GOLDEN UINT64_C(0x9E3779B97F4A7C15)
#define PI 3.141592653589793

static uint64_t mix(uint64_t word) {
    word = (word ^ word >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    word = (word ^ word >> 27) * UINT64_C(0x94D049BB133111EB);
    return word ^ word >> 31;
}

/* The same numbers as blocks/noise.py. */
static double normal_noise(uint64_t seed, uint64_t stream, uint64_t sample) {
    uint64_t word = mix(mix(mix(seed + GOLDEN) + GOLDEN * (stream + 1)) + GOLDEN * (sample + 1));
    double high = (double)(word >> 32) + 0.5, low = (double)(word & 0xFFFFFFFFu) + 0.5;
    return sqrt(-2 * log(high / 4294967296.0)) * sin((low / 4294967296.0 - 0.5) * PI);
}

#endif
