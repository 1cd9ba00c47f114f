# A steel cantilever with a load at its tip, simulated with CalculiX. Units: N and mm.
# Closed form: the tip sinks by 4 F L^3 / (E b h^3), which is lognormal. It exceeds the limit with
# probability 0.0293.
name: beam
description: How likely is the tip to sink by more than 13 mm?
seed: 1

parameters: {L: 1000, b: 20, limit: 13}

inputs:
  F: {distribution: lognormal, mean: 100, std: 15}
  E: {distribution: lognormal, mean: 210e3, std: 10e3}
  h: {distribution: lognormal, mean: 21.5, std: 0.4}

model:
  command: [ccx, beam]
  templates: {beam.inp: beam/beam.inp}
  outputs:
    sag: {file: beam.dat, column: 3}    # node, then its displacements along x, y and z
  timeout: 60
  install_hint: On Debian or Ubuntu, run `sudo apt install calculix-ccx`.

compute: {workers: 2}

analyses:
  spread: {kind: propagation, samples: 128, quantiles: [0.05, 0.5, 0.95]}
  too_soft: {kind: reliability, event: sag > limit, method: monte-carlo, max_calls: 300}
