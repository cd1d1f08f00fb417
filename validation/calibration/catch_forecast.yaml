study: calibration
replicates: 100
spec: ../../model_specs/catch_forecast.yaml
set: {options.orders: [1, 0, 1], options.hindcast.origins: 0}
