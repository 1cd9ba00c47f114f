/* An FMI 3.0 co-simulation of level' = x * inflow, with inflow held over each step. The array
   `spread` is `level` times the array `shape`. An x above 2 gives NaN from the time 1 on, and one
   below -2 ends the simulation there. The test adds the functions that do nothing. */
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

enum { X, INFLOW, LEVEL, SHAPE, SPREAD = SHAPE + 3, SIZE = SPREAD + 3 };

void *fmi3InstantiateCoSimulation() {
    double *state = calloc(SIZE, sizeof(double));
    state[INFLOW] = state[SHAPE] = state[SHAPE + 1] = state[SHAPE + 2] = 1;
    return state;
}
void fmi3FreeInstance(double *state) { free(state); }
int fmi3SetFloat64(double *state, const unsigned *which, size_t count, const double *values) {
    for (; count--; which++)
        for (int i = 0; i < (*which < SHAPE ? 1 : 3); i++) state[*which + i] = *values++;
    return 0;
}
int fmi3GetFloat64(double *state, const unsigned *which, size_t count, double *values) {
    for (int i = 0; i < 3; i++) state[SPREAD + i] = state[LEVEL] * state[SHAPE + i];
    for (; count--; which++)
        for (int i = 0; i < (*which < SHAPE ? 1 : 3); i++) *values++ = state[*which + i];
    return 0;
}
int fmi3DoStep(double *state, double time, double step, bool last, bool *event, bool *ends) {
    bool is_late = time + step > 0.999;
    state[LEVEL] += state[X] > 2 && is_late ? NAN : state[X] * state[INFLOW] * step;
    *ends = state[X] < -2 && is_late;
    return 0;
}
