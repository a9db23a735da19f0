/* Loads the block's binary, closes a loop around exp(-s)/(0.7 s + 1)^2, and prints each change of
 * the block's state with its sample, and then the gains.
 * Arguments: the binary, its GUID, and the value references of y, u, state, K, Ti and Td. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

#include "fmi2FunctionTypes.h"

enum { Y, U, STATE, GAINS, REFERENCES = GAINS + 3 };
enum { DELAY_SAMPLES = 100, SAMPLES = 10000 };
static const double DT = 0.01, LAG = 0.7;

#define CALL(name) ((fmi2##name##TYPE *)dlsym(binary, "fmi2" #name))

static void ignore(fmi2ComponentEnvironment environment, fmi2String name, fmi2Status status,
                   fmi2String category, fmi2String message, ...)
{
    (void)environment, (void)name, (void)status, (void)category, (void)message;
}

int main(int count, char **arguments)
{
    const fmi2CallbackFunctions callbacks = {ignore, calloc, free, NULL, NULL};
    fmi2ValueReference references[REFERENCES];
    double delayed[DELAY_SAMPLES] = {0}, x = 0, y = 0, gains[3];
    fmi2Integer state = 0, before = 0;
    void *binary = count == 3 + REFERENCES ? dlopen(arguments[1], RTLD_NOW) : NULL;
    fmi2Component block;

    if (!binary) return fprintf(stderr, "Cannot load the binary: %s\n", dlerror()), 1;
    for (int i = 0; i < REFERENCES; i++) references[i] = (fmi2ValueReference)atol(arguments[3 + i]);
    block = CALL(Instantiate)("block", fmi2CoSimulation, arguments[2], "file:///", &callbacks, 0, 0);
    if (!block || CALL(SetupExperiment)(block, 0, 0, 0, 0, 0)
        || CALL(EnterInitializationMode)(block) || CALL(ExitInitializationMode)(block))
        return 1;
    for (int sample = 0; sample < SAMPLES; sample++) {
        double *u = delayed + sample % DELAY_SAMPLES;
        x += DT / LAG * (*u - x);
        y += DT / LAG * (x - y);
        if (CALL(SetReal)(block, references + Y, 1, &y) || CALL(DoStep)(block, sample * DT, DT, 1)
            || CALL(GetReal)(block, references + U, 1, u)
            || CALL(GetInteger)(block, references + STATE, 1, &state))
            return 1;
        if (state != before) printf("state %d:%d\n", sample, state);
        before = state;
    }
    if (CALL(GetReal)(block, references + GAINS, 3, gains)) return 1;
    printf("gains %.17g %.17g %.17g\n", gains[0], gains[1], gains[2]);
    return 0;
}
