study: calibration
replicates: 20
spec: # Tags, depletion surveys and published estimates inside a population model.
  model: age_structured
  data:
    catch: ../designs/catch.csv
    cpue: ../designs/cpue.csv
    tag_releases: ../designs/tag_releases.csv
    tag_recoveries: ../designs/tag_recoveries.csv
    depletion_surveys: ../designs/depletion_surveys.csv
    estimates: ../designs/estimates.csv
  options: {max_age: 6, depletion_surveys: {catchability: constant}}
  priors:
    setose_small: 0
    setose_large: 0
    reporting_rate: {distribution: beta, lower: 0.37, upper: 0.59}
    depletion_surveys.catchability: {distribution: lognormal, median: 3.0e-7, cv: 0.7}
