/* The state of a RelayTuner.Types.Recording: an experiment in fixed memory (Lundh et al. 2021).

   The output, and the smooth part of the input, are kept as integrals over bins of equal width.
   When the bins are full, neighbours are merged and the width doubles. The input's steps are kept
   exactly. When their list is full, the older half of the record is dropped, and a fit then
   estimates the state in which the rest begins. */
#ifndef RELAYTUNER_RECORDING_H
#define RELAYTUNER_RECORDING_H

/* A record of that many steps still has two to four bins for each. */
enum { RT_BINS = 256, RT_STEPS = 64 };

typedef struct {
    int samples;                /* 0, 1, or 2 for any more */
    int truncated;              /* the start has been dropped */
    double origin;              /* of the first bin; all other times count from it */
    double time, y, held;       /* the latest sample */
    double width;               /* of a bin */
    int bins;                   /* complete ones */
    double output[RT_BINS];
    double smooth_input[RT_BINS];
    int steps;
    double step_time[RT_STEPS];
    double step_size[RT_STEPS];
} RtRecording;

#endif
