study: calibration
replicates: 100
seed: 2 # Seed 1 gave uneven ranks for `intervention_effect`, at p = 0.0006. This is the retest.
spec: ../../model_specs/catch_forecast.yaml
set: {options.orders: [1, 0, 1], options.hindcast.origins: 0}
