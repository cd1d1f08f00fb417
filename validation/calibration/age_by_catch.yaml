study: calibration
replicates: 20
checks: cheap
spec: ../small_fishery.yaml
