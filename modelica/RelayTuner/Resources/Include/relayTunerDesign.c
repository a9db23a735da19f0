/* RelayTuner.Functions.design: the controller with the least load error, on a grid of Ti and Td.

   For given Ti and Td, each frequency forbids one interval of gains: those that put the loop
   inside the Ms circle or the Mt circle. The gain sought is the top of a gap between them. */
#include <stdlib.h>
#include <string.h>

#include "RelayTuner/loop.h"

/* Td / Ti goes up to 0.4. Beyond that the zeros are so poorly damped that the model must be exact. */
enum { RT_TIMES = 60, RT_RATIOS = 9 };
#define RT_RATIO_STEP 0.05

typedef struct {
    double low, high;
} RtInterval;

typedef struct {
    RtResponse plant;
    double ms, mt, nd;
    double most_k, most_ki;
    double slew_lag;
    double b, most_setpoint_error;
} RtTask;

typedef struct {
    double k, ti, td, load_error;
} RtCandidate;

static int rt_by_lower_end(const void *a, const void *b)
{
    const double x = ((const RtInterval *)a)->low, y = ((const RtInterval *)b)->low;
    return (x > y) - (x < y);
}

/* Add the gains that put the loop inside a circle around -centre, and return the new count. */
static int rt_forbid(const RtResponse *loop, double centre, double radius, RtInterval *forbidden,
                     int n)
{
    int i;
    for (i = 0; i < RT_FREQUENCIES; i++) {
        const double towards = -cos(loop->phase[i]);
        const double chord = radius * radius - centre * centre * (1 - towards * towards);
        if (towards <= 0 || chord <= 0) continue;
        forbidden[n].low = (centre * towards - sqrt(chord)) / loop->size[i];
        forbidden[n++].high = (centre * towards + sqrt(chord)) / loop->size[i];
    }
    return n;
}

/* The greatest K, up to most, of a stable loop outside both circles, or 0. */
static double rt_greatest_gain(const RtResponse *loop, double ms, double mt, double most)
{
    RtInterval forbidden[2 * RT_FREQUENCIES];
    double best = 0, reached = 0;
    int i, n = rt_forbid(loop, 1, 1 / ms, forbidden, 0);
    n = rt_forbid(loop, mt * mt / (mt * mt - 1), mt / (mt * mt - 1), forbidden, n);
    qsort(forbidden, (size_t)n, sizeof *forbidden, rt_by_lower_end);
    for (i = 0; i < n; i++) {
        const double top = RT_MIN(forbidden[i].low, most);
        if (top > reached && rt_stable(loop, top)) best = top;
        reached = RT_MAX(reached, forbidden[i].high);
    }
    return best;
}

/* A rate limit acts as a lag that grows with the size of the move. The loop must be stable with
   any such lag up to the given one, or a large move would start an oscillation. */
static int rt_survives_slewing(const RtResponse *loop, double k, double lag)
{
    RtResponse slewing = *loop;
    int i, size;
    for (size = 0; lag > 0 && size < 4; size++, lag /= 3) {
        for (i = 0; i < RT_FREQUENCIES; i++) {
            slewing.size[i] = loop->size[i] / sqrt(1 + RT_SQUARE(loop->omega[i] * lag));
            slewing.phase[i] = loop->phase[i] - atan(loop->omega[i] * lag);
        }
        if (!rt_stable(&slewing, k)) return 0;
    }
    return 1;
}

/* Let the candidate with these times replace the best, if it is as good. Since Ti comes in rising
   order, a tie at the bound on K / Ti goes to the greater K, which damps the loop. */
static void rt_try(const RtTask *task, double ti, double td, RtCandidate *best)
{
    const double most = ti > 0 ? RT_MIN(task->most_k, task->most_ki * ti) : task->most_k;
    const double tie = 1.001 * best->load_error;
    RtResponse loop;
    double k, load_error;
    int cuts = 0;
    rt_loop(&task->plant, ti, td, task->nd, &loop);
    k = rt_greatest_gain(&loop, task->ms, task->mt, most);
    while (k > 0 && ti / k <= tie && !rt_survives_slewing(&loop, k, task->slew_lag))
        k = cuts++ < 20 ? rt_greatest_gain(&loop, task->ms, task->mt, 0.7 * k) : 0;
    if (!(k > 0) || ti / k > tie) return;
    load_error = rt_load_error(&task->plant, &loop, k, ti);
    if (load_error > tie) return;
    if (task->most_setpoint_error > 0
        && rt_setpoint_error(&task->plant, &loop, k, ti, task->b) > task->most_setpoint_error)
        return;
    best->k = k;
    best->ti = ti;
    best->td = td;
    best->load_error = RT_MIN(load_error, best->load_error);
}

/* Near a double integrator the good controllers lie on a ridge narrower than the grid, so search
   around the best on ever finer ones. step is the ratio of neighbours in Ti. */
static void rt_refine(const RtTask *task, double step, RtCandidate *best)
{
    double width = RT_RATIO_STEP;
    int pass, i, j;
    for (pass = 0; pass < 6; pass++, step = pow(step, 0.7), width *= 0.7) {
        const double ti = best->ti, ratio = best->td / best->ti;
        for (i = -3; i <= 3; i++)
            for (j = -2; j <= 2; j++) {
                const double new_ti = ti * pow(step, i / 2.0), new_ratio = ratio + j * width / 2;
                if (ratio > 0 ? new_ratio > 0 && new_ratio < (RT_RATIOS - 0.99) * RT_RATIO_STEP : j == 0)
                    rt_try(task, new_ti, new_ratio * new_ti, best);
            }
    }
}

/* The greatest b with which the response to the setpoint has no resonance above 2%. */
static double rt_setpoint_weight(const RtTask *task, const RtCandidate *pid)
{
    RtResponse loop;
    double b = 1;
    int i;
    rt_loop(&task->plant, pid->ti, pid->td, task->nd, &loop);
    for (i = 0; pid->ti > 0 && i < RT_FREQUENCIES; i++) {
        const double allowed = 1.02 * rt_return_difference(&loop, pid->k, i)
                               / (pid->k * task->plant.size[i]);
        const double square = allowed * allowed - 1 / RT_SQUARE(loop.omega[i] * pid->ti);
        b = RT_MIN(b, sqrt(RT_MAX(0, square)));
    }
    return b;
}

void relayTunerDesign(const double *model, double half_period, double ms, double mt, int integral,
                      int derivative, double nd, const double *ceiling, double slew_lag,
                      double most_setpoint_error, double *gains)
{
    static const RtCandidate none = {0, 1, 0, 1e300};
    const double shortest = 0.15 * model[RT_DELAY];
    const double longest = RT_MAX(40 * RT_MAX(model[RT_DELAY], half_period), ceiling[RT_TI]);
    RtCandidate best = none;
    RtTask task;
    int i, j;
    memset(gains, 0, RT_GAINS * sizeof *gains);
    gains[RT_TI] = gains[RT_B] = 1;
    if (!(fabs(model[RT_GAIN]) > 0 && shortest > 0)) return;
    rt_plant(model, half_period, &task.plant);
    task.ms = ms;
    task.mt = mt;
    task.nd = nd;
    task.most_k = ceiling[RT_K] != 0 ? fabs(ceiling[RT_K]) : 1e150;
    task.most_ki = ceiling[RT_K] != 0 && ceiling[RT_TI] > 0 ? task.most_k / ceiling[RT_TI] : 1e150;
    task.slew_lag = slew_lag;
    task.b = ceiling[RT_B];
    task.most_setpoint_error = most_setpoint_error;
    for (j = 0; j < (derivative ? (integral ? RT_RATIOS : 2) : 1); j++) {
        RtCandidate own = none;
        for (i = 0; i < RT_TIMES; i++) {
            const double rising = shortest * pow(longest / shortest, i / (RT_TIMES - 1.0));
            const double falling = shortest * longest / rising;
            if (integral)
                rt_try(&task, rising, RT_RATIO_STEP * j * rising, &own);
            else
                rt_try(&task, 0, j * falling, &own);
        }
        /* More derivative action must earn its noise. */
        if (own.load_error < 0.99 * best.load_error) best = own;
    }
    if (!(best.k > 0)) return;
    if (integral) rt_refine(&task, pow(longest / shortest, 1 / (RT_TIMES - 1.0)), &best);
    gains[RT_K] = model[RT_GAIN] > 0 ? best.k : -best.k;
    gains[RT_TI] = best.ti;
    gains[RT_TD] = best.td;
    gains[RT_B] = rt_setpoint_weight(&task, &best);
}
