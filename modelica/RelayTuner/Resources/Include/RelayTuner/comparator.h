/* The state of a RelayTuner.Types.Comparator. */
#ifndef RELAYTUNER_COMPARATOR_H
#define RELAYTUNER_COMPARATOR_H

typedef struct {
    double greatest; /* magnitude since the last reset */
} RtComparator;

#endif
