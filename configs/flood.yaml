# A river and its dike, after Iooss and Lemaître (2015). Lengths are in metres.
# The reference values are in docs/benchmarks.md.
name: flood
description: How high does the river rise in a year, and how likely is it to overflow a lower dike?
seed: 1

parameters:
  # No flow of these laws tops the 7 to 9 m dike: S cannot exceed -3.6. So the study asks about a
  # dike that is built this much lower.
  lowering: 6

inputs:
  # The year's highest flow, in m³/s.
  Q: {distribution: gumbel, mode: 1013, scale: 558, truncate: [500, 3000]}
  # Strickler's coefficient: the smoother the bed, the higher.
  Ks: {distribution: normal, mean: 30, std: 8, truncate: [15, null]}
  Zv: {distribution: triangular, lower: 49, mode: 50, upper: 51}        # bed level downstream
  Zm: {distribution: triangular, lower: 54, mode: 55, upper: 56}        # bed level upstream
  Hd: {distribution: uniform, lower: 7, upper: 9}                       # height of the dike
  Cb: {distribution: triangular, lower: 55, mode: 55.5, upper: 56}      # level of the bank
  L: {distribution: triangular, lower: 4990, mode: 5000, upper: 5010}   # length of the reach
  B: {distribution: triangular, lower: 295, mode: 300, upper: 305}      # width of the river

model:
  formula:
    H: (Q / (B * Ks * sqrt((Zm - Zv) / L)))**0.6    # depth of the water
    S: Zv + H - Hd - Cb                             # height of the water above the dike

# All four questions share these calls. The study stops sooner if every target is met.
budget: 400

analyses:
  levels: {kind: propagation}
  overflow: {kind: reliability, event: S > -lowering, target_cov: 0.05}
  drivers: {kind: sensitivity, output: S, method: sobol}
  # The inputs were measured apart. What if two of them depend on each other?
  dependent: {kind: dependence, output: S, level: 0.99, tau: [-0.9, 0.9], max_pairs: 1, target_cov: 0.05}
