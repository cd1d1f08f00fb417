study: calibration
replicates: 100
spec:
  model: biomass_dynamics
  data: {catch: ../designs/catch.csv, cpue: ../designs/cpue.csv, survey: ../designs/survey.csv}
