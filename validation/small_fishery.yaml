# The design of a SIMULATED fishery for studies: one zone and 20 seasons, conditioned on catch, with two indices.
model: age_structured
title: A small simulated fishery
simulated: true
data: {catch: designs/catch.csv, cpue: designs/cpue.csv, survey: designs/survey.csv}
options: {max_age: 8}
priors: {setose_small: 0, setose_large: 0}
sampling: {chains: 2, draws: 700, max_draws: 3000, tune: 300, target_accept: 0.96}
simulation:
  values: {natural_mortality: 0.226, efficiency_creep: 0.01, cpue.error: 0.1, survey.error: 0.15}
