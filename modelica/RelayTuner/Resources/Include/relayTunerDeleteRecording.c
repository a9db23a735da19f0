/* RelayTuner.Types.Recording.destructor */
#include <stdlib.h>

void relayTunerDeleteRecording(void *object)
{
    free(object);
}
