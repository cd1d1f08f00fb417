study: calibration
replicates: 20
checks: cheap
spec: ../../model_specs/rock_lobster.yaml
set: {sampling: {chains: 2, draws: 700, max_draws: 1600}, options.max_age: 8}
