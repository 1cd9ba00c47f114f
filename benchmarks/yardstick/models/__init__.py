"""The models, three to a field. Their order decides which are set aside, so add only at the end."""

from benchmarks.yardstick.models import (
    circuits,
    discrete_inputs,
    dynamics,
    fatigue,
    heat,
    networks,
    noisy_outputs,
    processes,
)

FIELDS = (dynamics, circuits, heat, fatigue, networks, processes, noisy_outputs, discrete_inputs)
CASES = [case for field in FIELDS for case in field.CASES]
