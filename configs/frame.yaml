# A yielding two-storey frame under an earthquake pulse, simulated with OpenSeesPy.
# It needs `pip install openseespy`. An independent integration in NumPy gives the event a
# probability of 0.0136.
name: frame
description: How far does the ground storey sway, and how likely is a drift of 3.5%?
seed: 1

axes:
  t: {start: 0, stop: 3, points: 151, unit: s}

inputs:
  mass: {distribution: lognormal, mean: 60e3, cov: 0.08, unit: kg}
  stiffness: {distribution: lognormal, mean: 30e6, cov: 0.12, unit: N/m}
  strength: {distribution: lognormal, mean: 350e3, cov: 0.1, unit: N}
  pga: {distribution: lognormal, mean: 0.35, cov: 0.15, unit: g}

model:
  python: frame/frame.py:shake    # returns its own times, and the drifts
  over: {drift: t}

outputs:
  drift: {unit: "%"}

analyses:
  band: {kind: propagation, output: drift, samples: 1024, quantiles: [0.05, 0.5, 0.95]}
  drivers: {kind: sensitivity, output: drift, samples_from: band}
  passage: {kind: reliability, event: max(abs(drift)) > 3.5, max_calls: 120}
