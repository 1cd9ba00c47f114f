# A moored buoy in a storm. The laws of the weather, and their dependence, are fitted to a table.
# The table is synthetic: Gumbel wind, lognormal waves and Weibull current, with a Gumbel copula
# between wind and waves (tau 0.5) and a Gaussian one between wind and current (tau 0.3).
name: mooring
description: How hard does a storm pull on the line, and how likely is it to break?
seed: 1

inputs:
  wind: {data: mooring/storms.csv}
  wave: {data: mooring/storms.csv}
  current: {data: mooring/storms.csv, candidates: [weibull, gamma, lognormal, rayleigh]}
  # In kN, as the supplier states it.
  strength: {distribution: weibull, quantiles: {5%: 520, 95%: 680}}
  drag: {distribution: lognormal, mean: 1, cov: 0.1}

copula: {data: mooring/storms.csv}

model:
  formula:
    tension: drag * (0.12 * wind**2 + 2.2 * wave**2 + 30 * current**2)
    margin: strength - tension

analyses:
  pull: {kind: propagation, output: tension, samples: 4096}
  breaking: {kind: reliability, event: margin <= 0, max_calls: 100000}
