study: calibration
replicates: 20
checks: cheap
spec: ../../model_specs/tail_width.yaml
set:
  sampling: {chains: 2, draws: 700, max_draws: 1600}
