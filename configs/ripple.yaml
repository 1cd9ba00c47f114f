# A supply voltage that wanders at random, behind an RC filter, simulated with ngspice.
# Closed form: the filter's response to each straight piece of the supply. It gives the event a
# probability of 0.0222.
name: ripple
description: How likely is the 5 V rail to dip below 4.5 V within 10 ms?
seed: 1

axes:
  t: {start: 0, stop: 0.01, points: 101, unit: s}

inputs:
  supply:
    over: t
    distribution: normal
    mean: 5
    std: 0.2
    correlation: {kernel: squared-exponential, length: 0.002}
    unit: V
  R: {distribution: lognormal, mean: 100, cov: 0.05, unit: ohm}
  C: {distribution: lognormal, mean: 10e-6, cov: 0.2, unit: F}

model:
  command: [ngspice, --batch, --no-spiceinit, ripple.cir]
  templates: {ripple.cir: ripple/ripple.cir}
  outputs:
    rail: {file: rail.txt, column: 2, unit: V}    # after the time, at ngspice's own steps
  over: {rail: t}
  timeout: 60
  install_hint: On Debian or Ubuntu, run `sudo apt install ngspice`.

compute: {workers: 2}

analyses:
  band: {kind: propagation, output: rail, samples: 128, quantiles: [0.05, 0.5, 0.95]}
  drivers: {kind: sensitivity, output: rail, samples_from: band}
  dips: {kind: reliability, event: min(rail) < 4.5, max_calls: 120}
