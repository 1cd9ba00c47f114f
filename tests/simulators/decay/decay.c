/* An FMI 2.0 co-simulation of level' = -rate * level. A rate above 2 is an error, and one below -1
   crashes. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { OK = 0, ERROR = 3 };
enum { RATE, FULL, LEVEL };

const char *fmi2GetTypesPlatform(void) { return "default"; }
const char *fmi2GetVersion(void) { return "2.0"; }
/* With ONCE, it is an FMU that can be instantiated only once in a process. */
static int instances;
void *fmi2Instantiate() {
#ifdef ONCE
    if (instances++) return NULL;
#endif
    double *state = malloc(3 * sizeof(double));
    state[RATE] = state[FULL] = 1;
    return state;
}
void fmi2FreeInstance(double *state) {
    instances = 0;
    free(state);
}
int fmi2ExitInitializationMode(double *state) {
    state[LEVEL] = state[FULL];
    return OK;
}
int fmi2GetReal(double *state, const unsigned *which, size_t count, double *values) {
    while (count--) values[count] = state[which[count]];
    return OK;
}
int fmi2SetReal(double *state, const unsigned *which, size_t count, const double *values) {
    while (count--) state[which[count]] = values[count];
    return OK;
}
/* An integer sets the rate, and the length of a string the first level. */
int fmi2SetInteger(double *state, const unsigned *which, size_t count, const int *values) {
    state[RATE] = values[0];
    return OK;
}
int fmi2SetString(double *state, const unsigned *which, size_t count, const char **values) {
    state[FULL] = strlen(values[0]);
    return OK;
}
int fmi2DoStep(double *state, double time, double step, int last) {
    if (state[RATE] < -1) abort();
#ifdef EULER
    state[LEVEL] *= 1 - state[RATE] * step;
#else
    state[LEVEL] *= exp(-state[RATE] * step);
#endif
    return state[RATE] > 2 ? ERROR : OK;
}

#define NOTHING_TO_DO(name) int fmi2##name() { return OK; }
NOTHING_TO_DO(SetupExperiment) NOTHING_TO_DO(EnterInitializationMode) NOTHING_TO_DO(Terminate)
NOTHING_TO_DO(SetDebugLogging)

#define UNSUPPORTED(name) int fmi2##name() { return ERROR; }
UNSUPPORTED(Reset) UNSUPPORTED(GetInteger) UNSUPPORTED(GetBoolean) UNSUPPORTED(GetString)
UNSUPPORTED(SetBoolean) UNSUPPORTED(GetFMUstate)
UNSUPPORTED(SetFMUstate) UNSUPPORTED(FreeFMUstate) UNSUPPORTED(SerializedFMUstateSize)
UNSUPPORTED(SerializeFMUstate) UNSUPPORTED(DeSerializeFMUstate) UNSUPPORTED(CancelStep)
UNSUPPORTED(GetDirectionalDerivative) UNSUPPORTED(SetRealInputDerivatives)
UNSUPPORTED(GetRealOutputDerivatives) UNSUPPORTED(GetStatus) UNSUPPORTED(GetRealStatus)
UNSUPPORTED(GetIntegerStatus) UNSUPPORTED(GetBooleanStatus) UNSUPPORTED(GetStringStatus)
