/* RelayTuner.Functions.assess */
#include "RelayTuner/loop.h"

void relayTunerAssess(const double *model, double half_period, const double *gains, double nd,
                      double *ms, double *load_error, double *setpoint_error, double *bandwidth)
{
    const double k = fabs(gains[RT_K]);
    RtResponse plant, loop;
    int i;
    *ms = 1e9;
    *load_error = *setpoint_error = 1e60;
    *bandwidth = 0;
    if (!(gains[RT_K] * model[RT_GAIN] > 0)) return;
    rt_plant(model, half_period, &plant);
    rt_loop(&plant, gains[RT_TI], gains[RT_TD], nd, &loop);
    if (!rt_stable(&loop, k)) return;
    *ms = 1;
    for (i = RT_FREQUENCIES - 1; i >= 0; i--) {
        const double sensitivity = 1 / rt_return_difference(&loop, k, i);
        *ms = RT_MAX(*ms, sensitivity);
        if (sensitivity >= sqrt(0.5)) *bandwidth = plant.omega[i];
    }
    *load_error = rt_load_error(&plant, &loop, k, gains[RT_TI]);
    *setpoint_error = rt_setpoint_error(&plant, &loop, k, gains[RT_TI], gains[RT_B]);
}
