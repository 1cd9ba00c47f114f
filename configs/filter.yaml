# The tolerances of an RC low-pass filter, simulated with ngspice.
# Closed form: the cutoff is 1 / (2 pi R C), which is lognormal. It is out of band with
# probability 0.0650.
name: filter
description: How many filters have their cutoff outside 900 to 1100 Hz?
seed: 1

inputs:
  R: {distribution: lognormal, mean: 1590, std: 32}        # ohm
  C: {distribution: lognormal, mean: 100e-9, std: 5e-9}    # farad

model:
  command: [ngspice, --batch, --no-spiceinit, filter.cir]
  templates: {filter.cir: filter/filter.cir}
  outputs:
    cutoff: {regex: '^cutoff\s*=\s*(\S+)'}
  timeout: 60
  install_hint: On Debian or Ubuntu, run `sudo apt install ngspice`.

compute: {workers: 2}

analyses:
  spread: {kind: propagation, samples: 128, quantiles: [0.05, 0.5, 0.95]}
  rejects:
    kind: reliability
    event: cutoff < 900 or cutoff > 1100
    method: monte-carlo
    max_calls: 400
