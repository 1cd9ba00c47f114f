# The zone in which a spent rocket stage lands, as a region of any shape and not as a circle. The
# model and the inputs are those of fallout.yaml. The region holds more of the law than 5,000 calls
# can show, because a fitted tail gives its size.
name: fallout-zone
description: Which area must be kept clear, at one chance in a hundred thousand?
seed: 1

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
  zone:
    kind: extremes
    method: region
    output: [downrange, crossrange]    # km
    level: 0.99999
    max_calls: 5000
    options:
      points:
        - {downrange: -4, crossrange: 10}    # a fishing ground
        - {downrange: 20, crossrange: 20}    # a platform
