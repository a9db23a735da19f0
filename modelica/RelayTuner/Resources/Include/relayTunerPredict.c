/* RelayTuner.Functions.predict */
#include "RelayTuner/recording.h"
#include "RelayTuner/transition.h"
#include "RelayTuner/vectors.h"

double relayTunerPredict(void *object, const double *model)
{
    const RtRecording *r = (const RtRecording *)object;
    double y = 0;
    int i;
    for (i = 0; i < r->steps; i++) {
        const double since = r->time - r->step_time[i] - model[RT_DELAY];
        if (since > 0) {
            const double lag = RT_MAX(model[RT_LAG] / since, RT_NO_LAG);
            const RtMatrix step = rt_transition(lag, model[RT_POLE] * since, 1);
            y += r->step_size[i] * (model[RT_GAIN] * since * step.at[RT_X][RT_INPUT]
                                    + model[RT_LEAD] * step.at[RT_RATE][RT_INPUT]);
        }
    }
    return y;
}
