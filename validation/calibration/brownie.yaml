study: calibration
replicates: 100
spec:
  model: brownie
  data:
    tag_releases: ../designs/tag_releases.csv
    tag_recoveries: ../designs/tag_recoveries.csv
    double_tags: ../../data/tagging/double_tags.csv
  priors:
    reporting_rate: {distribution: beta, lower: 0.37, upper: 0.59}
