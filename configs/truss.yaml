# A Warren truss of 23 bars and a span of 24 m, after Lelièvre (2018). Units are N and m.
# A long run of importance sampling gives a probability of 8.81e-3.
name: truss
description: How likely is the truss to sag by more than 11 cm?
seed: 1

inputs:
  E1: &steel {distribution: lognormal, mean: 2.1e11, std: 2.1e10}    # the 11 horizontal bars
  A1: {distribution: lognormal, mean: 2.0e-3, std: 2.0e-4}
  E2: *steel                                                         # the 12 diagonals
  A2: {distribution: lognormal, mean: 1.0e-3, std: 1.0e-4}
  P1: &load {distribution: gumbel, mean: 5.0e4, std: 7.5e3}          # one on each top node
  P2: *load
  P3: *load
  P4: *load
  P5: *load
  P6: *load

model:
  formula:    # at midspan, by virtual work
    horizontals: (36 * (P1 + P6) + 100 * (P2 + P5) + 140 * (P3 + P4)) / (E1 * A1)
    diagonals: sqrt(8) * (P1 + P6 + 3 * (P2 + P5) + 5 * (P3 + P4)) / (E2 * A2)
    sag: horizontals + diagonals

analyses:
  too_soft: {kind: reliability, event: sag > 0.11, method: ak-mcsi, options: {batch: 5}}
  sag_99_9: {kind: quantile, output: sag, level: 0.999, method: ak-is}
