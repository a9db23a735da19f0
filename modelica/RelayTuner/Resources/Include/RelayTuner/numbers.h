/* What C89's <math.h> lacks. */
#ifndef RELAYTUNER_NUMBERS_H
#define RELAYTUNER_NUMBERS_H

#include <math.h>

#define RT_PI 3.14159265358979323846
#define RT_MAX(a, b) ((a) > (b) ? (a) : (b))
#define RT_MIN(a, b) ((a) < (b) ? (a) : (b))
#define RT_SQUARE(a) ((a) * (a))

#endif
