/* The block's process model, and its exact response to steps.

   P(s) = (gain + lead s) / (lag s^2 + s + pole) exp(-delay s)

   One form holds first order (lag = 0), integrating (pole = 0), unstable (pole < 0) and
   oscillatory plants, so a fit passes from one to another without a singularity. */
#ifndef RELAYTUNER_MODEL_C
#define RELAYTUNER_MODEL_C

#include <math.h>
#include <string.h>

#include "recorder.c"

/* The order of a model's parameters in the arrays that Modelica passes. */
enum { RT_GAIN, RT_LEAD, RT_LAG, RT_POLE, RT_DELAY, RT_PARAMETERS };

/* The states of lag x'' + x' + pole x = u: the integral of x, x, x' and the constant u. */
enum { RT_AREA, RT_X, RT_RATE, RT_INPUT, RT_STATES };

/* First order is simulated with this lag, as a share of the time unit in use. */
#define RT_NO_LAG 1e-6

typedef struct {
    double at[RT_STATES][RT_STATES];
} RtMatrix;

static RtMatrix rt_product(const RtMatrix *a, const RtMatrix *b, double factor)
{
    RtMatrix c;
    int i, j, k;
    for (i = 0; i < RT_STATES; i++)
        for (j = 0; j < RT_STATES; j++) {
            double sum = 0;
            for (k = 0; k < RT_STATES; k++) sum += a->at[i][k] * b->at[k][j];
            c.at[i][j] = factor * sum;
        }
    return c;
}

/* The matrix that carries the states over the given time, by scaling and squaring. */
static RtMatrix rt_transition(double lag, double pole, double time)
{
    RtMatrix a, sum;
    int i, term, squarings;
    frexp(8 * time * (1 / lag + sqrt(fabs(pole) / lag)), &squarings);
    if (squarings < 0) squarings = 0;
    time = ldexp(time, -squarings);
    memset(&a, 0, sizeof a);
    a.at[RT_AREA][RT_X] = a.at[RT_X][RT_RATE] = time;
    a.at[RT_RATE][RT_X] = -pole * time / lag;
    a.at[RT_RATE][RT_RATE] = -time / lag;
    a.at[RT_RATE][RT_INPUT] = time / lag;
    memset(&sum, 0, sizeof sum);
    for (term = 8; term > 0; term--) {
        sum = rt_product(&a, &sum, 1.0 / term);
        for (i = 0; i < RT_STATES; i++) sum.at[i][i] += 1;
    }
    while (squarings-- > 0) sum = rt_product(&sum, &sum, 1);
    return sum;
}

/* The model's output at the latest sample, driven from rest by the recorded input. */
double relayTunerPredict(void *object, const double *model)
{
    const RtRecorder *r = (const RtRecorder *)object;
    double y = 0;
    int i;
    for (i = 0; r && i < r->steps; i++) {
        const double since = r->time - r->step_time[i] - model[RT_DELAY];
        if (since > 0) {
            const double lag = fmax(model[RT_LAG] / since, RT_NO_LAG);
            const RtMatrix step = rt_transition(lag, model[RT_POLE] * since, 1);
            y += r->step_size[i] * (model[RT_GAIN] * since * step.at[RT_X][RT_INPUT]
                                    + model[RT_LEAD] * step.at[RT_RATE][RT_INPUT]);
        }
    }
    return y;
}

#endif
