/* A model's output error on a recording.

   The gain, the zero, and what an unsettled start and a drifting load add, enter linearly. They
   are solved for by least squares. */
#ifndef RELAYTUNER_OUTPUT_ERROR_H
#define RELAYTUNER_OUTPUT_ERROR_H

#include <string.h>

#include "recording.h"
#include "transition.h"
#include "vectors.h"

enum {
    RT_HIGHEST_TREND = 3,
    RT_MOST_COLUMNS = RT_HIGHEST_TREND + 6, /* with an offset, a load, two states, gain and zero */
    RT_SUBSTEPS = 8                         /* of a bin, for a rate limit */
};

typedef enum { RT_NOTHING_FREE, RT_GAIN_FREE, RT_GAIN_AND_ZERO_FREE } RtFreedom;

typedef struct {
    const RtRecording *record;
    double unit;                    /* of time, for the model and its stroke time */
    int unsettled;                  /* the plant was not at rest when the record began */
    int trend;                      /* degree of the polynomial that stands for a drift */
    int smooth;                     /* the input has a smooth part */
    double y[RT_BINS];              /* each bin's mean */
    double model[RT_PARAMETERS];
    double stroke_time;             /* the actuator's time for one unit of u, or 0 */
} RtProblem;

/* Each bin's mean of what the actuator delivers, if it needs stroke_time for one unit. */
static void rt_limit_rate(const RtRecording *r, double stroke_time, double *input)
{
    const double reach = r->width / RT_SUBSTEPS / stroke_time;
    double held = 0, position;
    int i, j, step = 0;
    for (; step < r->steps && r->step_time[step] < 0; step++) held += r->step_size[step];
    position = held;
    for (i = 0; i < r->bins; i++) {
        input[i] = 0;
        for (j = 0; j < RT_SUBSTEPS; j++) {
            const double now = (i + (j + 0.5) / RT_SUBSTEPS) * r->width;
            double move;
            for (; step < r->steps && r->step_time[step] <= now; step++) held += r->step_size[step];
            move = held + r->smooth_input[i] / r->width - position;
            move = RT_MAX(-reach, RT_MIN(reach, move));
            input[i] += (position + move / 2) / RT_SUBSTEPS;
            position += move;
        }
    }
}

/* Carry the states over one bin, and add what a change of the input adds before the bin ends. */
static void rt_advance(const RtMatrix *bin, const double *added, double width, double *state,
                       double *x, double *rate)
{
    double next[RT_STATES];
    int j;
    for (j = 0; j < RT_STATES; j++)
        next[j] = added[j] + bin->at[j][RT_X] * state[RT_X] + bin->at[j][RT_RATE] * state[RT_RATE]
                  + bin->at[j][RT_INPUT] * state[RT_INPUT];
    *x = next[RT_AREA] / width;
    *rate = (next[RT_X] - state[RT_X]) / width;
    memcpy(state, next, sizeof next);
}

/* Each bin's mean of x and of x', with one state starting at 1 and no other input. */
static void rt_free_response(const RtProblem *p, const RtMatrix *bin, int initial, double *x,
                             double *rate)
{
    static const double nothing[RT_STATES] = {0};
    const double width = p->record->width / p->unit;
    double state[RT_STATES] = {0};
    int i;
    state[initial] = 1;
    for (i = 0; i < p->record->bins; i++) rt_advance(bin, nothing, width, state, x + i, rate + i);
}

/* Each bin's mean of x and of x', driven from rest by the recorded input. */
static void rt_forced_response(const RtProblem *p, const RtMatrix *bin, double *x, double *rate)
{
    const RtRecording *r = p->record;
    const double *model = p->model;
    const double width = r->width / p->unit, late = RT_MIN(model[RT_DELAY] / width, r->bins);
    const int whole = (int)late, binned = p->smooth || p->stroke_time > 0;
    double input[RT_BINS], state[RT_STATES] = {0};
    int i, j, step = p->stroke_time > 0 ? r->steps : 0;
    RtMatrix rest = *bin;
    if (binned) rest = rt_transition(model[RT_LAG], model[RT_POLE], (whole + 1 - late) * width);
    if (p->stroke_time > 0)
        rt_limit_rate(r, p->stroke_time * p->unit, input);
    else
        for (i = 0; i < r->bins; i++) input[i] = r->smooth_input[i] / r->width;
    for (i = 0; i < r->bins; i++) {
        const double change = i < whole ? 0 : input[i - whole] - (i > whole ? input[i - whole - 1] : 0);
        double added[RT_STATES];
        for (j = 0; j < RT_STATES; j++) added[j] = change * rest.at[j][RT_INPUT];
        for (; step < r->steps; step++) {
            const double left = (i + 1) * width - r->step_time[step] / p->unit - model[RT_DELAY];
            RtMatrix part;
            if (left <= 0) break;
            /* What a step did before a truncated record begins is part of the unknown start. */
            part = rt_transition(model[RT_LAG], model[RT_POLE], RT_MIN(left, width));
            for (j = 0; j < RT_STATES; j++) added[j] += part.at[j][RT_INPUT] * r->step_size[step];
        }
        rt_advance(bin, added, width, state, x + i, rate + i);
    }
}

static double rt_dot(const double *a, const double *b, int n)
{
    double sum = 0;
    while (n-- > 0) sum += a[n] * b[n];
    return sum;
}

/* Least squares of the column after the last on the others, by Gram and Schmidt, which spoils
   them all. Returns the mean square error. */
static double rt_regress(double column[][RT_BINS], int columns, int n, double *weight)
{
    double share[RT_MOST_COLUMNS][RT_MOST_COLUMNS + 1], size[RT_MOST_COLUMNS];
    int i, j, k;
    for (j = 0; j < columns; j++) size[j] = rt_dot(column[j], column[j], n);
    for (j = 0; j < columns; j++) {
        const double left = rt_dot(column[j], column[j], n);
        for (k = j + 1; k <= columns; k++) {
            /* A column that the others explain to within rounding is left out. */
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

/* Fill the first columns with the powers of time from 0 to the degree, and count them. */
static int rt_powers(double column[][RT_BINS], int degree, int n)
{
    int i, j;
    for (j = 0; j <= degree; j++)
        for (i = 0; i < n; i++) column[j][i] = j ? column[j - 1][i] * (2.0 * i / n - 1) : 1;
    return degree + 1;
}

/* The mean square error of p->model, whose free coefficients are set to their best values. */
static double rt_output_error(RtProblem *p, RtFreedom freedom)
{
    const int n = p->record->bins;
    double column[RT_MOST_COLUMNS + 1][RT_BINS], x[RT_BINS], rate[RT_BINS];
    double weight[RT_MOST_COLUMNS], error, *model = p->model;
    const RtMatrix bin = rt_transition(model[RT_LAG], model[RT_POLE], p->record->width / p->unit);
    int i, columns = 0, first;
    if (p->unsettled) {
        columns = rt_powers(column, p->trend, n);
        rt_free_response(p, &bin, RT_INPUT, column[columns], column[columns + 1]);
        columns += 2;
        if (model[RT_LAG] > RT_NO_LAG) rt_free_response(p, &bin, RT_X, column[columns++], rate);
    }
    rt_forced_response(p, &bin, x, rate);
    first = columns;
    if (freedom != RT_NOTHING_FREE) memcpy(column[columns++], x, sizeof x);
    if (freedom == RT_GAIN_AND_ZERO_FREE) memcpy(column[columns++], rate, sizeof rate);
    memcpy(column[columns], p->y, sizeof p->y);
    for (i = 0; freedom == RT_NOTHING_FREE && i < n; i++)
        column[columns][i] -= model[RT_GAIN] * x[i] + model[RT_LEAD] * rate[i];
    error = rt_regress(column, columns, n, weight);
    if (freedom != RT_NOTHING_FREE) {
        model[RT_GAIN] = weight[first];
        model[RT_LEAD] = freedom == RT_GAIN_AND_ZERO_FREE ? weight[first + 1] : 0;
    }
    return error < HUGE_VAL ? error : HUGE_VAL; /* NaN too */
}

/* Set up the problem, and return the output's standard deviation about its trend, or 0 if the
   record is too short. */
static double rt_pose(RtProblem *p, const RtRecording *r, double unit, int trend)
{
    double column[RT_MOST_COLUMNS + 1][RT_BINS], weight[RT_MOST_COLUMNS];
    int i, columns;
    memset(p, 0, sizeof *p);
    if (r->bins <= RT_MOST_COLUMNS || !(unit > 0)) return 0;
    p->record = r;
    p->unit = unit;
    p->trend = RT_MIN(trend, (int)RT_HIGHEST_TREND);
    p->unsettled = trend > 0 || r->truncated;
    columns = rt_powers(column, p->trend, r->bins);
    for (i = 0; i < r->bins; i++) {
        column[columns][i] = p->y[i] = r->output[i] / r->width;
        p->smooth = p->smooth || r->smooth_input[i] != 0;
    }
    return sqrt(rt_regress(column, columns, r->bins, weight));
}

#endif
