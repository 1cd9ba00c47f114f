# A timber joist with a load at its middle, simulated with CalculiX. Its modulus is a random field,
# with one value for each element. Closed form: the unit-load integral of M m / (E I), and the shear.
# It gives the event a probability of 0.0375.
name: joist
description: How does the joist bend, and how likely is it to sag by more than a 250th of its span?
seed: 1

axes:
  x: {start: 0, stop: 4000, points: 21, unit: mm}            # the nodes
  element: {start: 200, stop: 3800, points: 10, unit: mm}    # the middle of each element

parameters: {b: 60, h: 200}

inputs:
  E:
    over: element
    distribution: lognormal
    mean: 11000
    cov: 0.2
    correlation: {kernel: exponential, length: 1500}
    unit: MPa
  F: {distribution: lognormal, mean: 3500, cov: 0.15, unit: N}

model:
  command: [ccx, joist]
  templates: {joist.inp: joist/joist.inp}
  outputs:
    # A row for each node: its number, then its displacements along x, y and z.
    sag: {file: joist.dat, column: 3, steps: false, unit: mm}
  over: {sag: x}
  timeout: 60
  install_hint: On Debian or Ubuntu, run `sudo apt install calculix-ccx`.

compute: {workers: 2}

analyses:
  band: {kind: propagation, output: sag, samples: 128, quantiles: [0.05, 0.5, 0.95]}
  drivers: {kind: sensitivity, output: sag, samples_from: band}
  too_soft: {kind: reliability, event: max(sag) > 16, max_calls: 100}
