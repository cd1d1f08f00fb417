study: calibration
replicates: 100
spec:
  model: change_in_ratio
  data: {ratio_samples: ../designs/ratio_samples.csv}
  priors: # The defaults allow a factor of 1,000 either way, which would mostly give counts of 0 or of millions.
    ratio_samples.ratio: {distribution: lognormal, median: 1, cv: 0.7}
    ratio_samples.catchability: {distribution: lognormal, median: 8.0e-6, cv: 0.7}
