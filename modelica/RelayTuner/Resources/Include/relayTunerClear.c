/* RelayTuner.Functions.clear */
#include <string.h>

#include "RelayTuner/recording.h"

void relayTunerClear(void *object)
{
    if (((RtRecording *)object)->samples > 0) memset(object, 0, sizeof(RtRecording));
}
