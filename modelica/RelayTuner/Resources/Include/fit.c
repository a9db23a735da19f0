/* The output-error fit of Lundh et al. (2021), extended to second order and a zero.

   The search runs over the delay, the pole and the lag. The gain, the zero and what is left of
   an unsettled start enter linearly, and are solved for at each point. */
#ifndef RELAYTUNER_FIT_C
#define RELAYTUNER_FIT_C

#include <math.h>

#include "model.c"
#include "simplex.c"

enum { RT_MOST_COLUMNS = 6, RT_STARTS = 3 };
typedef enum { RT_FIRST_ORDER, RT_SECOND_ORDER, RT_WITH_ZERO } RtStructure;

typedef struct {
    const RtRecorder *record;
    double unit;                /* of time: about half a period of the relay */
    int unsettled;
    RtStructure structure;
    double y[RT_BINS];
    double model[RT_PARAMETERS]; /* at the latest point, in that unit */
    RtPoint best;               /* of the latest search */
} RtFit;

/* Each bin's mean of x and of x', from the given state, with or without the recorded steps. */
static void rt_simulate(const RtFit *fit, const RtMatrix *bin, int initial, double *x, double *rate)
{
    const RtRecorder *r = fit->record;
    const double width = r->width / fit->unit, *model = fit->model;
    double state[RT_STATES] = {0};
    int i, j, k, step = initial == RT_AREA ? 0 : r->steps;
    if (initial != RT_AREA) state[initial] = 1;
    for (i = 0; i < r->bins; i++) {
        double next[RT_STATES] = {0};
        for (j = 0; j < RT_STATES; j++)
            for (k = RT_X; k < RT_STATES; k++) next[j] += bin->at[j][k] * state[k];
        for (; step < r->steps; step++) {
            const double left = (i + 1) * width - r->step_time[step] / fit->unit - model[RT_DELAY];
            RtMatrix part;
            if (left <= 0) break;
            part = rt_transition(model[RT_LAG], model[RT_POLE], left);
            for (j = 0; j < RT_STATES; j++) next[j] += part.at[j][RT_INPUT] * r->step_size[step];
        }
        x[i] = next[RT_AREA] / width;
        rate[i] = (next[RT_X] - state[RT_X]) / width;
        memcpy(state, next, sizeof state);
    }
}

static double rt_dot(const double *a, const double *b, int n)
{
    double sum = 0;
    while (n-- > 0) sum += a[n] * b[n];
    return sum;
}

/* Least squares by Gram and Schmidt, which spoils the columns. Returns the mean square error. */
static double rt_regress(double column[][RT_BINS], int columns, const double *y, int n,
                         double *weight)
{
    double share[RT_MOST_COLUMNS][RT_MOST_COLUMNS + 1], size[RT_MOST_COLUMNS];
    int i, j, k;
    for (j = 0; j < columns; j++) size[j] = rt_dot(column[j], column[j], n);
    memcpy(column[columns], y, n * sizeof *y);
    for (j = 0; j < columns; j++) {
        const double left = rt_dot(column[j], column[j], n);
        for (k = j + 1; k <= columns; k++) {
            share[j][k] = left > 1e-16 * size[j] ? rt_dot(column[j], column[k], n) / left : 0;
            for (i = 0; i < n; i++) column[k][i] -= share[j][k] * column[j][i];
        }
    }
    for (j = columns - 1; j >= 0; j--) {
        weight[j] = share[j][columns];
        for (k = j + 1; k < columns; k++) weight[j] -= share[j][k] * weight[k];
    }
    return rt_dot(column[columns], column[columns], n) / n;
}

/* The point is the delay, asinh of the pole and log of the lag. */
static double rt_output_error(void *context, const double *at)
{
    RtFit *fit = (RtFit *)context;
    const int n = fit->record->bins, first_order = fit->structure == RT_FIRST_ORDER;
    double column[RT_MOST_COLUMNS + 1][RT_BINS], unused[RT_BINS], weight[RT_MOST_COLUMNS], error;
    double *model = fit->model;
    int i, columns = fit->structure == RT_WITH_ZERO ? 2 : 1;
    RtMatrix bin;
    if (fabs(at[1]) > 7 || fabs(at[2]) > 9) return HUGE_VAL;
    model[RT_DELAY] = fabs(at[0]);
    model[RT_POLE] = sinh(at[1]);
    model[RT_LAG] = first_order ? RT_NO_LAG : exp(at[2]);
    bin = rt_transition(model[RT_LAG], model[RT_POLE], fit->record->width / fit->unit);
    rt_simulate(fit, &bin, RT_AREA, column[0], column[1]);
    if (fit->unsettled) {
        rt_simulate(fit, &bin, RT_INPUT, column[columns], column[columns + 1]);
        columns += 2;
        for (i = 0; i < n; i++) column[columns][i] = 1;
        columns++;
        if (!first_order) rt_simulate(fit, &bin, RT_X, column[columns++], unused);
    }
    error = rt_regress(column, columns, fit->y, n, weight);
    model[RT_GAIN] = weight[0];
    model[RT_LEAD] = fit->structure == RT_WITH_ZERO ? weight[1] : 0;
    return error < HUGE_VAL ? error : HUGE_VAL;
}

/* Search from the best points of a coarse grid, and leave the best model in fit->model. */
static double rt_search(RtFit *fit)
{
    static const double poles[] = {0, 0.8, 1.8, 3.5}, lags[] = {-3, -1.5, 0, 2};
    static const double size[] = {0.05, 0.4, 0.7};
    const int n = fit->structure == RT_FIRST_ORDER ? 2 : 3;
    RtPoint start[RT_STARTS], best = {{0}, HUGE_VAL};
    int delay, i, k;
    for (k = 0; k < RT_STARTS; k++) start[k] = best;
    for (delay = 0; delay < 12; delay++)
        for (i = 0; i < (n == 2 ? 4 : 16); i++) {
            RtPoint point = {{0.01 + 0.1 * delay, poles[i % 4], lags[i / 4]}, 0};
            point.cost = rt_output_error(fit, point.at);
            for (k = 0; k < RT_STARTS; k++)
                if (point.cost < start[k].cost) {
                    const RtPoint displaced = start[k];
                    start[k] = point;
                    point = displaced;
                }
        }
    if (fit->structure == RT_WITH_ZERO) {
        /* Without a zero, an inverse response passes for a long delay, so start from a short one. */
        start[RT_STARTS - 1] = fit->best;
        start[RT_STARTS - 1].at[0] /= 4;
        start[RT_STARTS - 1].cost = rt_output_error(fit, start[RT_STARTS - 1].at);
    }
    for (k = 0; k < RT_STARTS; k++) {
        const RtPoint end = relayTunerMinimize(rt_output_error, fit, start[k], size, n);
        if (end.cost < best.cost) best = end;
    }
    fit->best = relayTunerMinimize(rt_output_error, fit, best, size, n);
    return rt_output_error(fit, fit->best.at);
}

/* Fit the record. spread is the output's standard deviation, and residual the error's RMS.
   drift is the output's slope before the experiment. Without data, the gain is 0. */
void relayTunerFit(void *object, double half_period, double drift, double *model, double *spread,
                   double *residual)
{
    const RtRecorder *r = (const RtRecorder *)object;
    RtFit fit;
    double mean = 0, variance = 0, best = HUGE_VAL;
    int i, structure;
    memset(model, 0, RT_PARAMETERS * sizeof *model);
    *spread = *residual = 0;
    if (!r || r->bins < 8 || !(half_period > 0)) return;
    for (i = 0; i < r->bins; i++) mean += (fit.y[i] = r->area[i] / r->width) / r->bins;
    for (i = 0; i < r->bins; i++) variance += pow(fit.y[i] - mean, 2) / r->bins;
    *spread = *residual = sqrt(variance);
    fit.record = r;
    fit.unit = half_period;
    fit.unsettled = fabs(drift) * r->time > 0.02 * *spread;
    for (structure = RT_FIRST_ORDER; structure <= RT_WITH_ZERO; structure++) {
        /* A lag must be significant. A zero changes much at high frequency, so it must be plain. */
        const double needed = structure == RT_WITH_ZERO ? 0.4 : exp(-8.0 / r->bins);
        const double negligible = 1e-6 * variance;
        double error;
        if (best < negligible) break;
        fit.structure = (RtStructure)structure;
        error = rt_search(&fit);
        if (!(error + negligible < needed * (best + negligible))) continue;
        best = error;
        *residual = sqrt(error);
        model[RT_GAIN] = fit.model[RT_GAIN] / fit.unit;
        model[RT_LEAD] = fit.model[RT_LEAD];
        model[RT_LAG] = structure == RT_FIRST_ORDER ? 0 : fit.model[RT_LAG] * fit.unit;
        model[RT_POLE] = fit.model[RT_POLE] / fit.unit;
        model[RT_DELAY] = fit.model[RT_DELAY] * fit.unit;
    }
}

#endif
