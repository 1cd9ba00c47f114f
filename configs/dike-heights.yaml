# The river of flood.yaml behind dikes of several heights, for a rough and a smooth bed.
# The lowest dikes break the requirement, so the command ends with status 3.
name: dike heights
description: How high must the dike be, for one overflow in 10,000 years?
seed: 1

parameters:
  height: 2    # m. The dike as built is within 1 m of this.

inputs:
  Q: {distribution: gumbel, mode: 1013, scale: 558, truncate: [500, 3000]}
  Ks: {distribution: normal, mean: 30, std: 8, truncate: [15, null]}
  Zv: {distribution: triangular, lower: 49, mode: 50, upper: 51}
  Zm: {distribution: triangular, lower: 54, mode: 55, upper: 56}
  Hd: {distribution: uniform, lower: height - 1, upper: height + 1}
  Cb: {distribution: triangular, lower: 55, mode: 55.5, upper: 56}
  L: {distribution: triangular, lower: 4990, mode: 5000, upper: 5010}
  B: {distribution: triangular, lower: 295, mode: 300, upper: 305}

model:
  formula:
    S: Zv + (Q / (B * Ks * sqrt((Zm - Zv) / L)))**0.6 - Hd - Cb

analyses:
  overflow: {kind: reliability, event: S > 0, target_cov: 0.1, require: {below: 1.0e-4}}

sweep:
  grid:
    parameters.height: [1, 1.5, 2, 2.5]
    inputs.Ks.mean: [25, 35]
