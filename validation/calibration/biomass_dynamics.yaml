study: calibration
replicates: 200
checks: cheap
spec:
  model: biomass_dynamics
  data: {catch: ../designs/catch.csv, cpue: ../designs/cpue.csv, survey: ../designs/survey.csv}
set:
  sampling: {chains: 2, draws: 700, max_draws: 2500}
