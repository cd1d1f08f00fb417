study: calibration
replicates: 60
checks: cheap
spec: ../../model_specs/catch_forecast.yaml
set: {sampling: {chains: 2, draws: 700, max_draws: 2500}, options.orders: [1, 0, 1], options.hindcast.origins: 0}
