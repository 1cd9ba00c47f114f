/* An FMI 3.0 co-simulation whose outputs are all 2 x + seed. The test adds the functions that do
   nothing. */
#include <stdlib.h>

typedef struct { double x; int seed; } State;

void *fmi3InstantiateCoSimulation() { return calloc(1, sizeof(State)); }
void fmi3FreeInstance(State *state) { free(state); }
int fmi3SetFloat64(State *state, const unsigned *which, size_t count, const double *values) {
    state->x = values[0];
    return 0;
}
int fmi3SetInt32(State *state, const unsigned *which, size_t count, const int *values) {
    state->seed = values[0];
    return 0;
}
int fmi3GetFloat64(State *state, const unsigned *which, size_t count, double *values, size_t size) {
    while (size--) values[size] = 2 * state->x + state->seed;
    return 0;
}
