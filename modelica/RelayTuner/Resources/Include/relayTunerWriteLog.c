/* RelayTuner.Functions.writeLog */
#include "ModelicaUtilities.h"

void relayTunerWriteLog(const char *text)
{
    ModelicaMessage(text);
}
