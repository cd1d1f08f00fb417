# Does a stated risk happen that often? The truth is drawn from the fit's own priors, so this is also the calibration of the age model on catch.
study: risk
title: Stated risks, where the model is right
replicates: 300
spec: small_fishery.yaml
set:
  sampling: {chains: 2, draws: 400, max_draws: 3000, tune: 200, target_accept: 0.95} # It extends itself until it converges.
  management:
    acceptable_risk: 0.1
    references: {limit: {egg_ratio: 0.25}}
    strategies:
      500 t: {quota_t: 500}
      800 t: {quota_t: 800}
      1,100 t: {quota_t: 1100}
      Effort doubled: {effort_multiplier: 2}
