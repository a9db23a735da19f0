/* The greatest magnitude seen since the last reset. */
#ifndef RELAYTUNER_COMPARATOR_C
#define RELAYTUNER_COMPARATOR_C

#include <math.h>
#include <stdlib.h>

typedef struct {
    double greatest;
} RelayTunerComparator;

void *createComparator(void)
{
    return calloc(1, sizeof(RelayTunerComparator));
}

void deleteComparator(void *object)
{
    free(object);
}

double updateAndGetMax(void *object, double value)
{
    RelayTunerComparator *comparator = (RelayTunerComparator *)object;
    if (!comparator) return fabs(value);
    comparator->greatest = fmax(comparator->greatest, fabs(value));
    return comparator->greatest;
}

void resetComparator(void *object)
{
    if (object) ((RelayTunerComparator *)object)->greatest = 0;
}

#endif
