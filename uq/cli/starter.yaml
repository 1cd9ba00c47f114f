# A loaded rod. How likely is it that the stress exceeds the strength?
name: rod
seed: 1                      # the same seed gives the same digits

parameters:                  # fixed values; try `uq run ... --set parameters.diameter=18`
  diameter: 19               # mm

inputs:                      # what is uncertain; `uq check` shows what these laws mean
  load: {distribution: gumbel, mean: 4.0e4, std: 6.0e3}          # N
  strength: {distribution: lognormal, mean: 300, std: 25}        # MPa

model:
  formula:
    stress: load / (pi * diameter**2 / 4)
    margin: strength - stress
  # For a model of your own, replace `formula` with one of these:
  #   python: model.py:rod              # def rod(load, strength, diameter): return {"margin": ...}
  #   command: [./solver, "{{ load }}", "{{ strength }}", "{{ diameter }}"]
  # timeout: 600             # seconds for one call
  # on_failure: bound        # carry on past crashes, and widen the interval for them

# compute: {workers: 4}      # calls at once

budget: 200                  # the most calls for the whole study; all questions share them

analyses:
  spread:
    kind: propagation        # mean, standard deviation and quantiles of each output
  failure:
    kind: reliability        # the probability of an event
    event: margin <= 0
    require: {below: 1.0e-3} # exit status 3 unless the whole interval is below this
