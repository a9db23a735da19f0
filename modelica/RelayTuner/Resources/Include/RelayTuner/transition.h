/* The exact solution of lag x'' + x' + pole x = u for a constant u. */
#ifndef RELAYTUNER_TRANSITION_H
#define RELAYTUNER_TRANSITION_H

#include <string.h>

#include "numbers.h"

/* The states: the integral of x, x, x' and u. */
enum { RT_AREA, RT_X, RT_RATE, RT_INPUT, RT_STATES };

/* First order is simulated with this lag, as a share of the time unit in use. */
#define RT_NO_LAG 1e-6

typedef struct {
    double at[RT_STATES][RT_STATES];
} RtMatrix;

/* Of two matrices that are zero in the first column and the last row, but for the diagonal. */
static RtMatrix rt_product(const RtMatrix *a, const RtMatrix *b, double factor)
{
    RtMatrix c;
    int i, j;
    memset(&c, 0, sizeof c);
    for (i = RT_AREA; i < RT_INPUT; i++)
        for (j = RT_X; j < RT_STATES; j++)
            c.at[i][j] = factor * (a->at[i][0] * b->at[0][j] + a->at[i][1] * b->at[1][j]
                                   + a->at[i][2] * b->at[2][j] + a->at[i][3] * b->at[3][j]);
    c.at[RT_AREA][RT_AREA] = factor * a->at[RT_AREA][RT_AREA] * b->at[RT_AREA][RT_AREA];
    c.at[RT_INPUT][RT_INPUT] = factor * a->at[RT_INPUT][RT_INPUT] * b->at[RT_INPUT][RT_INPUT];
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

#endif
