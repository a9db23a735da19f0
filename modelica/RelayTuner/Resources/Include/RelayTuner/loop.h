/* The frequency response of a process under a PID, and what it says of the closed loop. */
#ifndef RELAYTUNER_LOOP_H
#define RELAYTUNER_LOOP_H

#include "numbers.h"
#include "vectors.h"

enum { RT_FREQUENCIES = 400 };

/* A frequency response with a phase that never jumps, and the sign of the gain taken out. */
typedef struct {
    double omega[RT_FREQUENCIES], size[RT_FREQUENCIES], phase[RT_FREQUENCIES];
    double inverse_gain; /* of the plant at rest; negative if it is unstable */
} RtResponse;

/* half_period is that of the experiment, and places the grid. */
static void rt_plant(const double *model, double half_period, RtResponse *plant)
{
    const double lowest = 0.002 / RT_MAX(half_period, model[RT_DELAY]);
    const double highest = 100 / RT_MAX(model[RT_DELAY], 1e-3 * half_period);
    int i;
    plant->inverse_gain = model[RT_POLE] / fabs(model[RT_GAIN]);
    for (i = 0; i < RT_FREQUENCIES; i++) {
        /* The last point stands for infinity, where the derivative has its full gain. */
        const double w = (i == RT_FREQUENCIES - 1 ? 1e6 : 1) * lowest
                         * pow(highest / lowest, i / (RT_FREQUENCIES - 1.0));
        const double zero = w * model[RT_LEAD] / model[RT_GAIN];
        const double real = model[RT_POLE] - model[RT_LAG] * w * w;
        plant->omega[i] = w;
        plant->size[i] = fabs(model[RT_GAIN]) * sqrt((1 + zero * zero) / (real * real + w * w));
        /* An experiment cannot show that the gain goes on falling far above its own frequency. */
        if (w * half_period > 50) plant->size[i] = RT_MAX(plant->size[i], plant->size[i - 1]);
        plant->phase[i] = atan(zero) - atan2(w, real) - w * model[RT_DELAY];
    }
}

/* The loop with K = 1. After one turn the delay spins it faster than the grid can follow, so
   from there on it is taken to point at -1, which is the worst that it can do. */
static void rt_loop(const RtResponse *plant, double ti, double td, double nd, RtResponse *loop)
{
    int i;
    loop->inverse_gain = plant->inverse_gain;
    for (i = 0; i < RT_FREQUENCIES; i++) {
        const double w = plant->omega[i], filter = w * td / nd;
        const double derivative = w * td / (1 + filter * filter);
        const double real = 1 + derivative * filter;
        const double imaginary = derivative - (ti > 0 ? 1 / (w * ti) : 0);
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
    if (loop->inverse_gain < 0 && k * loop->size[0] <= 1) return 0;
    if (k * loop->size[RT_FREQUENCIES - 1] >= 1) return 0;
    for (i = 1; i < RT_FREQUENCIES; i++)
        if ((k * loop->size[i - 1] > 1) != (k * loop->size[i] > 1) && loop->phase[i] <= -RT_PI)
            return 0;
    return 1;
}

/* |1 + L| at the grid's i-th frequency. */
static double rt_return_difference(const RtResponse *loop, double k, int i)
{
    const double size = k * loop->size[i];
    return sqrt(RT_MAX(1e-18, 1 + 2 * size * cos(loop->phase[i]) + size * size));
}

/* The peak of |P S / s|. It bounds the IAE after a unit load step from below, and equals it, as
   Ti / K, if the error keeps its sign. Without integral action it is the peak of |P S|. */
static double rt_load_error(const RtResponse *plant, const RtResponse *loop, double k, double ti)
{
    double peak = ti / k;
    int i;
    for (i = 0; i < RT_FREQUENCIES; i++) {
        const double size = plant->size[i] / rt_return_difference(loop, k, i);
        peak = RT_MAX(peak, ti > 0 ? size / plant->omega[i] : size);
    }
    return peak;
}

/* The IAE after a unit step of the setpoint; without integral action, the offset.

   The error is E = (1 - P S K (b + 1 / (Ti s))) / s, and e(t) = 2 / pi * int Re E cos(w t) dw.
   Taking Re E as straight between the grid's points makes that integral exact at every t. */
static double rt_setpoint_error(const RtResponse *plant, const RtResponse *loop, double k, double ti,
                                double b)
{
    const double signed_area = ti * (plant->inverse_gain / k + 1 - b);
    double real_part[RT_FREQUENCIES], bandwidth = 0, iae = 0, before = 1, t_before = 0, t;
    int i, n;
    if (!(ti > 0)) return fabs(1 - b * k / (plant->inverse_gain + k));
    for (n = 0; n < RT_FREQUENCIES - 1 && loop->phase[n] > -2 * RT_PI; n++) {
        const double w = plant->omega[n], integral = 1 / (w * ti);
        const double size = k * plant->size[n] * sqrt(b * b + integral * integral);
        const double phase = plant->phase[n] - atan2(integral, b);
        const double real = 1 + k * loop->size[n] * cos(loop->phase[n]);
        const double imaginary = k * loop->size[n] * sin(loop->phase[n]);
        const double square = real * real + imaginary * imaginary;
        real_part[n] = size * (cos(phase) * imaginary - sin(phase) * real) / (square * w);
        if (bandwidth == 0 && square < 2) bandwidth = w;
    }
    if (bandwidth <= plant->omega[0]) return fabs(signed_area); /* Too slow to overshoot. */
    for (t = 0.02 / bandwidth; t < 300 / bandwidth && t * plant->omega[0] < 1; t *= 1.1) {
        double error = 0, last = cos(plant->omega[0] * t);
        for (i = 1; i < n; i++) {
            const double next = cos(plant->omega[i] * t);
            error += (real_part[i] - real_part[i - 1]) / (plant->omega[i] - plant->omega[i - 1])
                     * (next - last) * 2 / (RT_PI * t * t);
            last = next;
        }
        /* Only the overshoot is integrated, and the rest follows from the signed area. */
        iae += (RT_MAX(0, -error) + RT_MAX(0, -before)) * (t - t_before);
        before = error;
        t_before = t;
    }
    return RT_MAX(fabs(signed_area), iae + signed_area);
}

#endif
