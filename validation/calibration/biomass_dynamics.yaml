study: calibration
replicates: 100
seed: 2 # The default steps were chosen on the replicates of seed 1.
spec:
  model: biomass_dynamics
  data: {catch: ../designs/catch.csv, cpue: ../designs/cpue.csv, survey: ../designs/survey.csv}
