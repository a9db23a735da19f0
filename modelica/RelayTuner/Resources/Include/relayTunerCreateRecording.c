/* RelayTuner.Types.Recording.constructor */
#include <stdlib.h>

#include "ModelicaUtilities.h"
#include "RelayTuner/recording.h"

void *relayTunerCreateRecording(void)
{
    void *recording = calloc(1, sizeof(RtRecording));
    if (!recording) ModelicaError("RelayTuner: there is no memory for a recording.");
    return recording;
}
