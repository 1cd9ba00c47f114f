# The smallest cylinder that holds 33 cm³, although its radius and height scatter, after
# Lelièvre (2018). The reference values are in docs/design.md.
name: container
description: Which can needs the least sheet, and is too small only one time in ten?
seed: 1

inputs:    # in cm. The designs move these means.
  radius: {distribution: normal, mean: 2, std: 1}
  height: {distribution: normal, mean: 4, std: 1}

model:
  formula:
    area: 2 * pi * radius * (radius + height)
    volume: pi * radius**2 * height

analyses:
  without_scatter:
    kind: design
    variables: &sizes {radius: [1, 4], height: [1, 10]}
    objective: {output: area}
    constraints: [volume > 33]
  reliable:
    kind: design
    variables: *sizes
    objective: {output: area}
    constraints: [{event: volume < 33, probability: 0.1}]
    max_calls: 300
  reliable_and_robust:
    kind: design
    variables: *sizes
    objective: {output: area, robustness: weighted, weight: 0.25}
    constraints: [{event: volume < 33, probability: 0.1}]
