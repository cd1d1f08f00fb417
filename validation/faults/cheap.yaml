# How often the checks of a run see a planted fault. The truth has M of 0.226 and creep of 1% a year, unless changed.
study: simulation
title: Planted faults, and the checks of every run
spec: ../small_fishery.yaml
replicates: 20
seed: 2 # the checks were developed on other seeds
checks: cheap
alternatives:
  M fixed at half: {priors.natural_mortality: 0.113}
  Creep of 3%, one index: {simulation.values.efficiency_creep: 0.03, priors.efficiency_creep: 0, data.survey: null}
  Creep of 3%, two indices: {simulation.values.efficiency_creep: 0.03, priors.efficiency_creep: 0}
  Overdispersion: {simulation.values.survey.error: 0.3, priors.survey.error: 0} # three times the stated cv
  Prior in conflict: {priors.efficiency_creep: {distribution: normal, mean: 0.06, sd: 0.005}}
  Indices disagree: {simulation.values.efficiency_creep: -0.035} # CPUE halves against the survey
