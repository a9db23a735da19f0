/* A PID that respects Ms on the block's model: the greatest integral gain on a grid of ti and td.

   For given ti and td, each frequency forbids one interval of gains: those that put the loop
   inside the Ms circle or the Mt circle. The gain sought is the top of a gap between them. */
#ifndef RELAYTUNER_DESIGN_C
#define RELAYTUNER_DESIGN_C

#include <math.h>
#include <stdlib.h>

#include "model.c"

#define RT_PI 3.14159265358979323846
#define RT_FILTER_RATIO 10.0

enum { RT_FREQUENCIES = 400, RT_INTEGRAL_TIMES = 60 };
/* The order of a controller's parameters in the arrays that Modelica passes. */
enum { RT_K, RT_TI, RT_TD, RT_B, RT_GAINS };

/* A frequency response with a phase that never jumps, and the sign of the gain taken out. */
typedef struct {
    double omega[RT_FREQUENCIES], size[RT_FREQUENCIES], phase[RT_FREQUENCIES];
} RtResponse;

typedef struct {
    double low, high;
} RtInterval;

static void rt_plant(const double *model, double half_period, RtResponse *plant)
{
    const double lowest = 0.002 / fmax(half_period, model[RT_DELAY]);
    const double highest = 100 / fmax(model[RT_DELAY], 1e-3 * half_period);
    int i;
    for (i = 0; i < RT_FREQUENCIES; i++) {
        /* The last point stands for infinity, where the derivative has its full gain. */
        const double w = (i == RT_FREQUENCIES - 1 ? 1e6 : 1) * lowest
                         * pow(highest / lowest, i / (RT_FREQUENCIES - 1.0));
        const double zero = w * model[RT_LEAD] / model[RT_GAIN];
        const double real = model[RT_POLE] - model[RT_LAG] * w * w;
        plant->omega[i] = w;
        plant->size[i] = fabs(model[RT_GAIN]) * hypot(1, zero) / hypot(real, w);
        /* The relay cannot show that the gain goes on falling far above its own frequency. */
        if (w * half_period > 50) plant->size[i] = fmax(plant->size[i], plant->size[i - 1]);
        plant->phase[i] = atan(zero) - atan2(w, real) - w * model[RT_DELAY];
    }
}

/* The loop with k = 1. After one turn the delay spins it faster than the grid can follow, so
   from there on it is taken to point at -1, which is the worst that it can do. */
static void rt_loop(const RtResponse *plant, double ti, double td, RtResponse *loop)
{
    int i;
    for (i = 0; i < RT_FREQUENCIES; i++) {
        const double w = plant->omega[i], filter = w * td / RT_FILTER_RATIO;
        const double derivative = w * td / (1 + filter * filter);
        const double real = 1 + derivative * filter, imaginary = derivative - 1 / (w * ti);
        const double phase = plant->phase[i] + atan2(imaginary, real);
        loop->omega[i] = w;
        loop->size[i] = plant->size[i] * sqrt(real * real + imaginary * imaginary);
        loop->phase[i] = phase < -2 * RT_PI ? -3 * RT_PI : phase;
    }
}

/* Nyquist's criterion holds if the phase is above -180 degrees wherever the gain passes 1. */
static int rt_stable(const RtResponse *loop, double k)
{
    int i;
    if (k * loop->size[0] <= 1 || k * loop->size[RT_FREQUENCIES - 1] >= 1) return 0;
    for (i = 1; i < RT_FREQUENCIES; i++)
        if ((k * loop->size[i - 1] > 1) != (k * loop->size[i] > 1) && loop->phase[i] <= -RT_PI)
            return 0;
    return 1;
}

static int rt_by_lower_end(const void *a, const void *b)
{
    const double x = ((const RtInterval *)a)->low, y = ((const RtInterval *)b)->low;
    return (x > y) - (x < y);
}

/* The greatest k of a stable loop outside both circles, or 0. */
static double rt_greatest_gain(const RtResponse *loop, double ms, double mt)
{
    const double centre[2] = {1, mt * mt / (mt * mt - 1)}, radius[2] = {1 / ms, mt / (mt * mt - 1)};
    RtInterval forbidden[2 * RT_FREQUENCIES];
    double best = 0, reached = 0;
    int i, c, n = 0;
    for (i = 0; i < RT_FREQUENCIES; i++) {
        const double towards = -cos(loop->phase[i]);
        for (c = 0; c < 2 && towards > 0; c++) {
            const double chord = pow(radius[c], 2) - pow(centre[c], 2) * (1 - towards * towards);
            if (chord <= 0) continue;
            forbidden[n].low = (centre[c] * towards - sqrt(chord)) / loop->size[i];
            forbidden[n++].high = (centre[c] * towards + sqrt(chord)) / loop->size[i];
        }
    }
    qsort(forbidden, n, sizeof *forbidden, rt_by_lower_end);
    for (i = 0; i < n; i++) {
        if (forbidden[i].low > reached && rt_stable(loop, forbidden[i].low))
            best = forbidden[i].low;
        reached = fmax(reached, forbidden[i].high);
    }
    return best;
}

static double rt_return_difference(const RtResponse *loop, double k, int i)
{
    const double size = k * loop->size[i];
    return sqrt(1 + 2 * size * cos(loop->phase[i]) + size * size);
}

/* The greatest b with which the response to the setpoint has no resonance. */
static double rt_setpoint_weight(const RtResponse *plant, double k, double ti, double td)
{
    RtResponse loop;
    double b = 1;
    int i;
    rt_loop(plant, ti, td, &loop);
    for (i = 0; i < RT_FREQUENCIES; i++) {
        const double room = 1.02 * rt_return_difference(&loop, k, i) / (k * plant->size[i]);
        b = fmin(b, sqrt(fmax(0, room * room - pow(plant->omega[i] * ti, -2))));
    }
    return b;
}

/* The peak of the sensitivity function, or 1e9 if the loop is not stable. */
double relayTunerSensitivityPeak(const double *model, double half_period, const double *gains)
{
    RtResponse plant, loop;
    double nearest = 1;
    int i;
    if (!(gains[RT_K] * model[RT_GAIN] > 0)) return 1e9;
    rt_plant(model, half_period, &plant);
    rt_loop(&plant, gains[RT_TI], gains[RT_TD], &loop);
    if (!rt_stable(&loop, fabs(gains[RT_K]))) return 1e9;
    for (i = 0; i < RT_FREQUENCIES; i++)
        nearest = fmin(nearest, rt_return_difference(&loop, fabs(gains[RT_K]), i));
    return 1 / fmax(nearest, 1e-9);
}

/* The model needs a delay above 0. If no controller keeps to the bounds, k is 0. */
void relayTunerDesign(const double *model, double half_period, double ms, double mt,
                      int derivative, double *gains)
{
    static const double ratios[] = {0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4};
    const double shortest = 0.15 * model[RT_DELAY];
    const double longest = 40 * fmax(model[RT_DELAY], half_period);
    RtResponse plant, loop;
    int i, j;
    gains[RT_K] = gains[RT_TD] = 0;
    gains[RT_TI] = gains[RT_B] = 1;
    if (!(fabs(model[RT_GAIN]) > 0 && shortest > 0)) return;
    rt_plant(model, half_period, &plant);
    for (i = 0; i < RT_INTEGRAL_TIMES; i++)
        for (j = 0; j < (derivative ? (int)(sizeof ratios / sizeof *ratios) : 1); j++) {
            const double ti = shortest * pow(longest / shortest, i / (RT_INTEGRAL_TIMES - 1.0));
            double k;
            rt_loop(&plant, ti, ratios[j] * ti, &loop);
            k = rt_greatest_gain(&loop, ms, mt);
            if (k / ti <= gains[RT_K] / gains[RT_TI]) continue;
            gains[RT_K] = k;
            gains[RT_TI] = ti;
            gains[RT_TD] = ratios[j] * ti;
        }
    if (gains[RT_K] > 0)
        gains[RT_B] = rt_setpoint_weight(&plant, gains[RT_K], gains[RT_TI], gains[RT_TD]);
    gains[RT_K] = copysign(gains[RT_K], model[RT_GAIN]);
}

#endif
