/* A test plant, gain/((lag1 s + 1)(lag2 s + 1)) + offset, that misbehaves on demand.
 * One binary serves FMI 3.0 (both interfaces) and FMI 2.0 (Co-Simulation). */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "fmi2Functions.h"
#include "fmi3Functions.h"

/* The value references, in the order of VARIABLES in __init__.py. */
enum { TIME, U, Y, X1, X2, DER_X1, DER_X2, INDICATOR, GAIN, LAG1, LAG2, OFFSET, FAULT_TIME,
       FIXED_STEP, LOAD, LOAD_TIME, CEILING, LAG3, STIFFNESS, QUANTUM,
       Y32, FAULT, SOLVER, ONLY_ONE, CURVE, BULGE, WIDTH, FLOW, COUNT,
       X_ARRAY = 100, LAGS_ARRAY, U_ARRAY };
enum { NONE = 1, CRASH, HANG, NOT_A_NUMBER, ERROR, PRINT, EXIT, TERMINATE };
enum { ACCURATE = 1, EULER, RANDOM, EXACT, CARRIES, DROPS, ROUNDS, RUNS_AHEAD, WHOLE, PER_CALL };

typedef struct {
    double v[COUNT];
    double x3, inner_time;
    int loaded;
    void *environment;
    fmi3LogMessageCallback log3;
    fmi2CallbackLogger log2;
} Plant;

static int instances = 0;

static Plant *create(void *environment) {
    Plant *p = calloc(1, sizeof *p);
    p->v[GAIN] = p->v[LAG1] = p->v[LAG2] = 1;
    p->v[LOAD_TIME] = p->v[CEILING] = 1e20;
    p->v[FAULT] = NONE;
    p->v[SOLVER] = ACCURATE;
    p->environment = environment;
    instances++;
    return p;
}

static int fail(Plant *p, const char *text) {
    if (p->log3) p->log3(p->environment, fmi3Error, "logStatusError", text);
    if (p->log2) p->log2(p->environment, "plant", fmi2Error, "logStatusError", "%s", text);
    return fmi3Error;
}

static int faulty(const Plant *p, int fault) {
    return p->v[FAULT] == fault && p->v[TIME] >= p->v[FAULT_TIME];
}

static int misbehave(Plant *p) {
    if (faulty(p, CRASH) || faulty(p, PRINT)) {
        puts("pressure is rising");
        fflush(stdout);
    }
    if (faulty(p, CRASH)) abort();
    if (faulty(p, EXIT)) exit(7);
    if (faulty(p, HANG)) for (volatile int forever = 1; forever;) {}
    return faulty(p, ERROR) ? fail(p, "the valve has jammed") : fmi3OK;
}

static double valve(const Plant *p, double u) {
    double flow = p->v[CURVE] ? expm1(p->v[CURVE] * u) / p->v[CURVE] : u;
    if (p->v[BULGE]) flow += p->v[BULGE] * p->v[WIDTH] * tanh((u - 1.37) / p->v[WIDTH]);
    return flow / (1 + p->v[FLOW]);
}

static void rates(const Plant *p, double x1, double x2, double dx[2]) {
    dx[0] = (p->v[GAIN] * valve(p, p->v[U] + p->loaded * p->v[LOAD]) - x1) / p->v[LAG1];
    dx[1] = faulty(p, NOT_A_NUMBER) ? NAN : (x1 - x2) / p->v[LAG2];
    if (p->v[STIFFNESS]) { /* an undamped mass on a spring, in place of the lags */
        dx[0] = p->v[GAIN] * p->v[U] - p->v[STIFFNESS] * x2;
        dx[1] = x1;
    }
}

static double get(Plant *p, unsigned reference) {
    double y = p->v[LAG3] ? p->x3 : p->v[X2];
    if (p->v[QUANTUM]) y = p->v[QUANTUM] * round(y / p->v[QUANTUM]);
    if (reference == Y || reference == Y32) return y + p->v[OFFSET];
    return reference == INDICATOR ? p->v[CEILING] - p->v[X2] : p->v[reference];
}

static int initialize(Plant *p) {
    const char *name = getenv("PLANT_GAIN_FILE");
    FILE *file = name ? fopen(name, "r") : NULL;
    if (file && (fscanf(file, "%lf", p->v + GAIN) != 1 || fclose(file))) return fail(p, "no gain");
    return p->v[ONLY_ONE] && instances > 1 ? fail(p, "only one instance is allowed") : fmi3OK;
}

/* The textbook formula, whose terms cancel for a short step. The lags must differ. */
static void step_exactly(Plant *p, double dt) {
    double *x = p->v + X1, end = p->v[GAIN] * p->v[U], t1 = p->v[LAG1], t2 = p->v[LAG2];
    double through = (x[0] - end) * t1 / (t1 - t2);
    x[1] = end + through * exp(-dt / t1) + (x[1] - end - through) * exp(-dt / t2);
    x[0] = end + (x[0] - end) * exp(-dt / t1);
}

static void integrate(Plant *p, double dt) {
    double *x = p->v + X1, a[2], b[2], c[2], d[2];
    double shortest = fmin(fabs(p->v[LAG1]), fabs(p->v[LAG2]));
    long parts = p->v[SOLVER] == EULER ? 1 : (long)ceil(10 * dt / shortest);
    double h = dt / parts;
    if (p->v[LAG3]) p->x3 += dt * (x[1] - p->x3) / p->v[LAG3];
    for (long i = 0; i < parts; i++) {
        rates(p, x[0], x[1], a);
        if (p->v[SOLVER] != EULER) {
            rates(p, x[0] + h / 2 * a[0], x[1] + h / 2 * a[1], b);
            rates(p, x[0] + h / 2 * b[0], x[1] + h / 2 * b[1], c);
            rates(p, x[0] + h * c[0], x[1] + h * c[1], d);
            for (int k = 0; k < 2; k++) a[k] = (a[k] + 2 * b[k] + 2 * c[k] + d[k]) / 6;
        }
        for (int k = 0; k < 2; k++) x[k] += h * a[k];
    }
}

/* How many inner steps a call takes, in each way that exporters have. */
static long inner_steps(const Plant *p, double dt) {
    double h = p->v[FIXED_STEP], behind = (p->v[TIME] - p->inner_time) / h;
    switch ((int)p->v[SOLVER]) {
    case CARRIES: return (long)floor(behind + 1e-6);
    case RUNS_AHEAD: return (long)ceil(behind - 1e-6);
    case DROPS: return (long)(dt / h);
    case PER_CALL: return 1;
    default: return lround(dt / h);
    }
}

static int step(Plant *p, double time, double dt) {
    double h = p->v[FIXED_STEP], solver = p->v[SOLVER];
    if (fabs(time - p->v[TIME]) > 1e-6 * dt + 1e-15 * fabs(time))
        return fail(p, "the step starts at the wrong time");
    if (solver == ACCURATE && h && dt != h) return fail(p, "wrong step size");
    if (solver == WHOLE && fabs(dt / h - round(dt / h)) > 1e-6) return fail(p, "no whole step");
    p->v[TIME] = time + dt;
    p->loaded = time >= p->v[LOAD_TIME];
    if (solver == EXACT) step_exactly(p, dt);
    else if (solver < CARRIES) integrate(p, dt);
    else for (long n = inner_steps(p, dt); n > 0; n--, p->inner_time += h) integrate(p, h);
    if (solver == RANDOM) p->v[X2] = (double)rand() / RAND_MAX;
    return misbehave(p);
}

/* FMI 3.0's arrays of two are other names for x1 and x2, lag1 and lag2, and load and u. */
static unsigned scalar(const unsigned references[], size_t i) {
    static const unsigned elements[][2] = {{X1, X2}, {LAG1, LAG2}, {LOAD, U}};
    return references[0] < X_ARRAY ? references[i] : elements[references[0] - X_ARRAY][i];
}

#define WRONG_COUNT(count) (count != (references[0] < X_ARRAY ? n : 2))
#define GET(count) if (WRONG_COUNT(count)) return fail(c, "wrong count"); \
    for (size_t i = 0; i < count; i++) values[i] = get(c, scalar(references, i)); \
    return 0
#define SET(count) if (WRONG_COUNT(count)) return fail(c, "wrong count"); \
    for (size_t i = 0; i < count; i++) ((Plant *)c)->v[scalar(references, i)] = values[i]; \
    return 0
#define ACCESS3(Type) \
    fmi3Status fmi3Get##Type(fmi3Instance c, const fmi3ValueReference references[], size_t n, \
                             fmi3##Type values[], size_t count) { GET(count); } \
    fmi3Status fmi3Set##Type(fmi3Instance c, const fmi3ValueReference references[], size_t n, \
                             const fmi3##Type values[], size_t count) { SET(count); }
#define ACCESS2(Type) \
    fmi2Status fmi2Get##Type(fmi2Component c, const fmi2ValueReference references[], size_t n, \
                             fmi2##Type values[]) { GET(n); } \
    fmi2Status fmi2Set##Type(fmi2Component c, const fmi2ValueReference references[], size_t n, \
                             const fmi2##Type values[]) { SET(n); }

ACCESS3(Float64) ACCESS3(Float32) ACCESS3(Int64) ACCESS3(Boolean)
ACCESS2(Real) ACCESS2(Integer) ACCESS2(Boolean)

fmi3Instance fmi3InstantiateModelExchange(
    fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
    fmi3Boolean logging, fmi3InstanceEnvironment environment, fmi3LogMessageCallback log) {
    Plant *p = create(environment);
    p->log3 = log;
    return p;
}

fmi3Instance fmi3InstantiateCoSimulation(
    fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
    fmi3Boolean logging, fmi3Boolean eventMode, fmi3Boolean earlyReturn,
    const fmi3ValueReference intermediate[], size_t count, fmi3InstanceEnvironment environment,
    fmi3LogMessageCallback log, fmi3IntermediateUpdateCallback update) {
    return fmi3InstantiateModelExchange(name, token, resources, visible, logging, environment, log);
}

void fmi3FreeInstance(fmi3Instance c) { free(c); }

fmi3Status fmi3EnterInitializationMode(fmi3Instance c, fmi3Boolean tolerant, fmi3Float64 tolerance,
                                       fmi3Float64 start, fmi3Boolean stops, fmi3Float64 stop) {
    Plant *p = c;
    p->v[TIME] = p->inner_time = start;
    return fmi3OK;
}

fmi3Status fmi3ExitInitializationMode(fmi3Instance c) { return initialize(c); }

fmi3Status fmi3DoStep(fmi3Instance c, fmi3Float64 time, fmi3Float64 dt, fmi3Boolean final,
                      fmi3Boolean *event, fmi3Boolean *terminate, fmi3Boolean *early,
                      fmi3Float64 *reached) {
    int status = step(c, time, dt);
    *event = *early = fmi3False;
    *terminate = faulty(c, TERMINATE);
    *reached = time + dt;
    return status;
}

fmi3Status fmi3SetTime(fmi3Instance c, fmi3Float64 time) {
    ((Plant *)c)->v[TIME] = time;
    return fmi3OK;
}

fmi3Status fmi3SetContinuousStates(fmi3Instance c, const fmi3Float64 x[], size_t n) {
    for (size_t i = 0; i < n; i++) ((Plant *)c)->v[X1 + i] = x[i];
    return fmi3OK;
}

fmi3Status fmi3GetContinuousStates(fmi3Instance c, fmi3Float64 x[], size_t n) {
    for (size_t i = 0; i < n; i++) x[i] = get(c, X1 + i);
    return fmi3OK;
}

fmi3Status fmi3GetContinuousStateDerivatives(fmi3Instance c, fmi3Float64 dx[], size_t n) {
    rates(c, get(c, X1), get(c, X2), dx);
    return fmi3OK;
}

fmi3Status fmi3GetEventIndicators(fmi3Instance c, fmi3Float64 indicators[], size_t n) {
    indicators[0] = get(c, INDICATOR);
    return fmi3OK;
}

fmi3Status fmi3CompletedIntegratorStep(fmi3Instance c, fmi3Boolean final, fmi3Boolean *event,
                                       fmi3Boolean *terminate) {
    *event = fmi3False;
    *terminate = faulty(c, TERMINATE);
    return misbehave(c);
}

/* The load comes on at a time event; at the ceiling, a state event empties the second lag. */
fmi3Status fmi3UpdateDiscreteStates(fmi3Instance c, fmi3Boolean *again, fmi3Boolean *terminate,
                                    fmi3Boolean *newNominals, fmi3Boolean *newStates,
                                    fmi3Boolean *timed, fmi3Float64 *next) {
    Plant *p = c;
    p->loaded = p->v[TIME] >= p->v[LOAD_TIME];
    *again = *terminate = *newNominals = fmi3False;
    *newStates = get(p, INDICATOR) <= 0;
    if (*newStates) p->v[X2] = 0;
    *timed = !p->loaded;
    *next = p->v[LOAD_TIME];
    return fmi3OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *functions, fmi2Boolean visible,
                              fmi2Boolean logging) {
    Plant *p = create(functions->componentEnvironment);
    p->log2 = functions->logger;
    return p;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return initialize(c); }

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real dt, fmi2Boolean final) {
    return step(c, time, dt);
}
