/* RelayTuner.Types.Comparator.destructor */
#include <stdlib.h>

void relayTunerDeleteComparator(void *object)
{
    free(object);
}
