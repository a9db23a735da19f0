/* RelayTuner.Types.Comparator.constructor */
#include <stdlib.h>

#include "ModelicaUtilities.h"
#include "RelayTuner/comparator.h"

void *relayTunerCreateComparator(void)
{
    void *comparator = calloc(1, sizeof(RtComparator));
    if (!comparator) ModelicaError("RelayTuner: there is no memory for a comparator.");
    return comparator;
}
