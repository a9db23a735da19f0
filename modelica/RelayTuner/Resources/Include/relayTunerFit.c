/* RelayTuner.Functions.fit: the output-error fit of Lundh et al. (2021), extended to second order,
   a zero and a rate limit. A simplex searches the parameters that do not enter linearly. */
#include "RelayTuner/output_error.h"
#include "RelayTuner/simplex.h"

enum { RT_STARTS = 3 };
/* The coordinates of the search, in half periods: the delay, asinh of the pole, log of the lag,
   and log of the time that the actuator needs for the largest step. */
enum { RT_AT_DELAY, RT_AT_POLE, RT_AT_LAG, RT_AT_RAMP };
typedef enum { RT_FIRST_ORDER, RT_SECOND_ORDER, RT_WITH_ZERO, RT_RATE_LIMITED } RtStructure;

typedef struct {
    RtProblem problem;
    RtStructure structure;
    double largest_step;
    RtPoint best; /* of the latest search */
} RtFit;

static double rt_cost(void *context, const double *at)
{
    RtFit *fit = (RtFit *)context;
    double *model = fit->problem.model;
    if (fabs(at[RT_AT_POLE]) > 7 || fabs(at[RT_AT_LAG]) > 9 || fabs(at[RT_AT_RAMP]) > 5)
        return HUGE_VAL; /* No record resolves these. */
    model[RT_DELAY] = fabs(at[RT_AT_DELAY]);
    model[RT_POLE] = sinh(at[RT_AT_POLE]);
    model[RT_LAG] = fit->structure == RT_FIRST_ORDER ? RT_NO_LAG : exp(at[RT_AT_LAG]);
    fit->problem.stroke_time =
        fit->structure == RT_RATE_LIMITED ? exp(at[RT_AT_RAMP]) / fit->largest_step : 0;
    return rt_output_error(&fit->problem,
                           fit->structure == RT_WITH_ZERO ? RT_GAIN_AND_ZERO_FREE : RT_GAIN_FREE);
}

/* Evaluate the point, and keep it among the starts, which are sorted, if it is good enough. */
static void rt_offer(RtFit *fit, RtPoint point, RtPoint *start)
{
    int k;
    point.cost = rt_cost(fit, point.at);
    for (k = 0; k < RT_STARTS; k++)
        if (point.cost < start[k].cost) {
            const RtPoint displaced = start[k];
            start[k] = point;
            point = displaced;
        }
}

/* The best points of a coarse grid. */
static void rt_choose_starts(RtFit *fit, RtPoint *start)
{
    static const double poles[] = {0, 0.8, 1.8, 3.5}, lags[] = {-3, -1.5, 0, 2};
    RtPoint point = {{0}, HUGE_VAL};
    int i, j;
    for (i = 0; i < RT_STARTS; i++) start[i] = point;
    for (i = 0; i < 12; i++)
        for (j = 0; j < (fit->structure == RT_FIRST_ORDER ? 4 : 16); j++) {
            const int limited = fit->structure == RT_RATE_LIMITED;
            point.at[RT_AT_DELAY] = 0.01 + 0.1 * (limited ? i % 3 : i);
            point.at[RT_AT_POLE] = poles[j % 4];
            point.at[RT_AT_LAG] = lags[j / 4];
            point.at[RT_AT_RAMP] = limited ? 0.7 * (1 - i / 3) : 0;
            rt_offer(fit, point, start);
        }
    if (fit->structure == RT_WITH_ZERO) {
        /* Without a zero, an inverse response passes for a long delay, so start from a short one. */
        point = fit->best;
        point.at[RT_AT_DELAY] /= 4;
        point.cost = rt_cost(fit, point.at);
        start[RT_STARTS - 1] = point;
    }
}

/* Leave the best model of the structure in the problem, and return its mean square error. */
static double rt_search(RtFit *fit)
{
    static const double size[] = {0.05, 0.4, 0.7, 0.3};
    const int n = fit->structure == RT_FIRST_ORDER ? 2 : fit->structure == RT_RATE_LIMITED ? 4 : 3;
    RtPoint start[RT_STARTS], best = {{0}, HUGE_VAL};
    int k;
    rt_choose_starts(fit, start);
    for (k = 0; k < RT_STARTS; k++) {
        const RtPoint end = rt_minimize(rt_cost, fit, start[k], size, n);
        if (end.cost < best.cost) best = end;
    }
    fit->best = rt_minimize(rt_cost, fit, best, size, n);
    return rt_cost(fit, fit->best.at);
}

/* The share of the mean square error that may remain, for the structure to replace a simpler one.
   A lag must be significant, by a likelihood ratio. A zero changes much at high frequency, and a
   rate limit can pass for a chain of lags, so they must be plain. */
static double rt_share_allowed(RtStructure structure, int bins)
{
    return structure == RT_RATE_LIMITED ? 0.1 : structure == RT_WITH_ZERO ? 0.4 : exp(-8.0 / bins);
}

void relayTunerFit(void *object, double half_period, double drift, int trend, double *model,
                   double *stroke_time, double *spread, double *residual)
{
    const RtRecording *r = (const RtRecording *)object;
    RtFit fit;
    double best = HUGE_VAL, negligible;
    int i;
    memset(model, 0, RT_PARAMETERS * sizeof *model);
    *stroke_time = 0;
    *spread = *residual = rt_pose(&fit.problem, r, half_period, trend);
    if (!(*spread > 0)) return;
    negligible = RT_SQUARE(1e-3 * *spread);
    if (fabs(drift) * r->time > 0.02 * *spread) fit.problem.unsettled = 1;
    fit.largest_step = 0;
    for (i = 0; i < r->steps; i++) fit.largest_step = RT_MAX(fit.largest_step, fabs(r->step_size[i]));
    for (i = RT_FIRST_ORDER; i <= RT_RATE_LIMITED && best >= negligible; i++) {
        const double *fitted = fit.problem.model;
        double error;
        fit.structure = (RtStructure)i;
        /* Second order leaves up to 4% of a chain of lags, which a rate limit would soak up. */
        if (i == RT_RATE_LIMITED && (best < RT_SQUARE(0.04 * *spread) || !(fit.largest_step > 0)))
            break;
        error = rt_search(&fit);
        if (!(error + negligible < rt_share_allowed(fit.structure, r->bins) * (best + negligible)))
            continue;
        best = error;
        *residual = sqrt(error);
        *stroke_time = fit.problem.stroke_time * half_period;
        model[RT_GAIN] = fitted[RT_GAIN] / half_period;
        model[RT_LEAD] = fitted[RT_LEAD];
        model[RT_LAG] = i == RT_FIRST_ORDER ? 0 : fitted[RT_LAG] * half_period;
        model[RT_POLE] = fitted[RT_POLE] / half_period;
        model[RT_DELAY] = fitted[RT_DELAY] * half_period;
    }
}
