study: calibration
replicates: 100
spec: ../../model_specs/tasmania_index_removal.yaml
set:
  # The default allows a factor of 1,000 either way, which would mostly give counts of 0 or of millions.
  priors.depletion_surveys.catchability: {distribution: lognormal, median: 2.0e-5, cv: 0.7}
