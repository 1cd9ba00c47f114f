# Run this on a login node. It submits jobs for its calls, and submits them again as they end.
inputs:
  load: {distribution: gumbel, mean: 1500, std: 350}
  strength: {distribution: lognormal, mean: 4000, std: 400}
model:
  # In place of your solver. Every node needs it, and the same uq-pipeline.
  command: [awk, 'BEGIN { printf "{\"margin\": %.17g}", {{ strength }} - {{ load }} }']
  timeout: 3600
compute:
  jobqueue:
    system: slurm
    jobs: 2
    workers_per_job: 2
    cores: 1
    memory: 2GB
    options:
      walltime: "04:00:00"
      interface: ib0    # the cluster's own network, as Dask asks for no password
analyses:
  failure: {kind: reliability, event: margin <= 0, max_calls: 150}
