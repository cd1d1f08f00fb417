# The faults of cheap.yaml, under the checks that refit. Each replicate makes 13 quick fits.
study: simulation
title: Planted faults, and the checks that refit
spec: ../small_fishery.yaml
set: {sampling.method: laplace}
replicates: 5
seed: 2
checks: all
alternatives:
  M fixed at half: {priors.natural_mortality: 0.113}
  Creep of 3%, one index: {simulation.values.efficiency_creep: 0.03, priors.efficiency_creep: 0, data.survey: null}
  Overdispersion: {simulation.values.survey.error: 0.3, priors.survey.error: 0} # three times the stated cv
  Prior in conflict: {priors.efficiency_creep: {distribution: normal, mean: 0.06, sd: 0.005}}
  Indices disagree: {simulation.values.efficiency_creep: -0.035} # CPUE halves against the survey
