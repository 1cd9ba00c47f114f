# The fallout zone of a spent rocket stage, after Morio, Pastel and Le Gland. Their simulator is
# not published, so the trajectory and its figures are this example's own. The stage lands far off
# on both sides of its track, which a method that follows one direction would miss.
# The reference values are in docs/benchmarks.md.
name: fallout
description: How far from its nominal point can a spent stage land, at one chance in a million?
seed: 1

parameters:
  cleared: 22    # the radius of the area that is kept clear, in km

inputs:          # errors at release
  heading: {distribution: normal, mean: 0, std: 5}     # degrees
  position: {distribution: normal, mean: 0, std: 1}    # m, along the track
  speed: {distribution: normal, mean: 0, std: 5}       # m/s
  mass: {distribution: normal, mean: 0, std: 15}       # kg
  slope: {distribution: normal, mean: 0, std: 5}       # degrees
  wind: {distribution: normal, mean: 0, std: 3}        # m/s, across the track

model:
  python: fallout/descent.py:impact
  vectorized: true

analyses:
  radius:
    kind: quantile
    output: hypot(downrange, crossrange)
    level: 0.999999
    method: cross-entropy
    max_calls: 10000
  outside:
    kind: reliability
    event: hypot(downrange, crossrange) > cleared
    method: cross-entropy
    max_calls: 10000
    require: {below: 1.0e-6}
