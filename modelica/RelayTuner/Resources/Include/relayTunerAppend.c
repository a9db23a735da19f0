/* RelayTuner.Functions.append */
#include <string.h>

#include "RelayTuner/numbers.h"
#include "RelayTuner/recording.h"

static void rt_merge_neighbours(double *bin)
{
    int i;
    for (i = 0; i < RT_BINS; i++) bin[i] = i < RT_BINS / 2 ? bin[2 * i] + bin[2 * i + 1] : 0;
}

static void rt_shift(double *bin, int dropped)
{
    int i;
    for (i = 0; i < RT_BINS; i++) bin[i] = i + dropped < RT_BINS ? bin[i + dropped] : 0;
}

/* Let the record begin at its middle step. The four steps before that stay, since a delay may
   still hold them back, and the earliest of them stands for all that went before. */
static void rt_drop_older_half(RtRecording *r)
{
    const int first = RT_STEPS / 2 - 4;
    const int dropped = RT_MIN(r->bins, (int)RT_MAX(0, r->step_time[RT_STEPS / 2] / r->width));
    const double shift = dropped * r->width;
    int i;
    for (i = 0; i < first; i++) r->step_size[first] += r->step_size[i];
    r->steps -= first;
    for (i = 0; i < r->steps; i++) {
        r->step_time[i] = r->step_time[first + i] - shift;
        r->step_size[i] = r->step_size[first + i];
    }
    rt_shift(r->output, dropped);
    rt_shift(r->smooth_input, dropped);
    r->bins -= dropped;
    r->origin += shift;
    r->time -= shift;
    r->truncated = 1;
}

/* Spread the straight lines from the latest sample to this one over the bins that they cross. */
static void rt_integrate(RtRecording *r, double time, double y, double smooth_from, double smooth_to)
{
    double from = r->time;
    while (from < time) {
        const double edge = (r->bins + 1) * r->width, to = RT_MAX(from, RT_MIN(edge, time));
        const double share = ((from + to) / 2 - r->time) / (time - r->time);
        r->output[r->bins] += (to - from) * (r->y + share * (y - r->y));
        r->smooth_input[r->bins] += (to - from) * (smooth_from + share * (smooth_to - smooth_from));
        from = to;
        if (to >= edge && ++r->bins == RT_BINS) {
            rt_merge_neighbours(r->output);
            rt_merge_neighbours(r->smooth_input);
            r->bins = RT_BINS / 2;
            r->width *= 2;
        }
    }
}

void relayTunerAppend(void *object, double time, double y, double held, double smooth_from,
                      double smooth_to)
{
    RtRecording *r = (RtRecording *)object;
    if (r->samples == 0) {
        r->origin = time;
    } else {
        if (!(time - r->origin > r->time)) return;
        if (held != r->held) {
            if (r->steps == RT_STEPS) rt_drop_older_half(r);
            r->step_time[r->steps] = r->time;
            r->step_size[r->steps++] = held - r->held;
        }
        time -= r->origin;
        if (r->samples == 1) r->width = time;
        rt_integrate(r, time, y, smooth_from, smooth_to);
        r->time = time;
        r->held = held;
    }
    r->y = y;
    r->samples = RT_MIN(r->samples + 1, 2);
}
