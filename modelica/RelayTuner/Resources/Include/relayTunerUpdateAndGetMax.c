/* RelayTuner.Functions.updateAndGetMax */
#include "RelayTuner/comparator.h"
#include "RelayTuner/numbers.h"

double relayTunerUpdateAndGetMax(void *object, double value)
{
    RtComparator *comparator = (RtComparator *)object;
    comparator->greatest = RT_MAX(fabs(value), comparator->greatest);
    return comparator->greatest;
}
