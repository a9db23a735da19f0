/* RelayTuner.Functions.validate */
#include "RelayTuner/output_error.h"

void relayTunerValidate(void *object, const double *model, double stroke_time, int trend,
                        double *spread, double *residual)
{
    const RtRecording *r = (const RtRecording *)object;
    RtProblem problem;
    *spread = *residual = rt_pose(&problem, r, r->time, trend);
    if (!(*spread > 0)) return;
    problem.model[RT_GAIN] = model[RT_GAIN] * r->time;
    problem.model[RT_LEAD] = model[RT_LEAD];
    problem.model[RT_LAG] = RT_MAX(model[RT_LAG] / r->time, RT_NO_LAG);
    problem.model[RT_POLE] = model[RT_POLE] * r->time;
    problem.model[RT_DELAY] = model[RT_DELAY] / r->time;
    problem.stroke_time = stroke_time / r->time;
    *residual = sqrt(rt_output_error(&problem, RT_NOTHING_FREE));
}
