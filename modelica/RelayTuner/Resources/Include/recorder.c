/* An experiment of any length in fixed memory (Lundh et al. 2021).

   The output is kept as its mean over bins of equal width. When the bins are full, neighbours
   are merged and the width doubles. The input is kept exactly, as the list of its steps. */
#ifndef RELAYTUNER_RECORDER_C
#define RELAYTUNER_RECORDER_C

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { RT_BINS = 256, RT_STEPS = 48 };

typedef struct {
    int samples;                /* taken since the last clearing */
    int full;                   /* no room for another step: later samples are ignored */
    double origin;              /* the time of the first sample; all others count from it */
    double time, y, u;          /* the latest sample */
    double width;
    int bins;                   /* complete ones */
    double area[RT_BINS];       /* the output's integral over each bin */
    int steps;
    double step_time[RT_STEPS];
    double step_size[RT_STEPS];
} RtRecorder;

void *relayTunerCreateRecorder(void)
{
    return calloc(1, sizeof(RtRecorder));
}

void relayTunerDeleteRecorder(void *object)
{
    free(object);
}

void relayTunerClear(void *object)
{
    if (object) memset(object, 0, sizeof(RtRecorder));
}

static void rt_halve(RtRecorder *r)
{
    int i;
    for (i = 0; i < RT_BINS / 2; i++) r->area[i] = r->area[2 * i] + r->area[2 * i + 1];
    for (; i < RT_BINS; i++) r->area[i] = 0;
    r->bins = RT_BINS / 2;
    r->width *= 2;
}

/* Spread the straight line from the latest sample to (time, y) over the bins that it crosses. */
static void rt_integrate(RtRecorder *r, double time, double y)
{
    const double slope = (y - r->y) / (time - r->time);
    double from = r->time;
    while (from < time) {
        const double edge = (r->bins + 1) * r->width, to = fmin(edge, time);
        r->area[r->bins] += (to - from) * (r->y + slope * ((from + to) / 2 - r->time));
        from = to;
        if (to >= edge && ++r->bins == RT_BINS) rt_halve(r);
    }
}

/* y is measured now, and u has been held since the sample before. Both are deviations. */
void relayTunerAppend(void *object, double time, double y, double u)
{
    RtRecorder *r = (RtRecorder *)object;
    if (!r || r->full) return;
    if (r->samples == 0) {
        r->origin = time;
    } else {
        time -= r->origin;
        if (!(time > r->time)) return;
        if (u != r->u) {
            r->full = r->steps == RT_STEPS;
            if (r->full) return;
            r->step_time[r->steps] = r->time;
            r->step_size[r->steps++] = u - r->u;
        }
        if (r->samples == 1) r->width = time;
        rt_integrate(r, time, y);
        r->time = time;
        r->u = u;
    }
    r->y = y;
    r->samples++;
}

#endif
