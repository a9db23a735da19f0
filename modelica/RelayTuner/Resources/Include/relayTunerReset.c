/* RelayTuner.Functions.reset */
#include "RelayTuner/comparator.h"

void relayTunerReset(void *object)
{
    ((RtComparator *)object)->greatest = 0;
}
