study: calibration
replicates: 60
checks: cheap
spec: ../small_fishery.yaml
