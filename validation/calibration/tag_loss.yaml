study: calibration
replicates: 100
spec: ../../model_specs/tag_loss.yaml
