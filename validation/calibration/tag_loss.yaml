study: calibration
replicates: 200
checks: cheap
spec: ../../model_specs/tag_loss.yaml
set:
  sampling: {chains: 2, draws: 1000, max_draws: 2500}
