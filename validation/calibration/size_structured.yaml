study: calibration
replicates: 100
spec: ../small_size_fishery.yaml
