# A management strategy evaluation on a SIMULATED fishery. The size model's fit is the operating model,
# and each harvest control rule refits a surplus-production model every third season.
study: mse
title: Three harvest control rules, with the assessment in the loop
spec: tail_width.yaml
replicates: 100
set:
  management.horizon: 20
  management.strategies:
    Ramp: {rule: &ramp {kind: ramp, rate: 0.1, limit: 0.15, target: 0.4, max_increase: 0.3}}
    Ramp, biased assessment: {rule: *ramp}
    Constant rate: {rule: {kind: harvest_rate, rate: 0.1, max_increase: 0.3}}
assessments:
  Ramp: {every: 3, model: biomass_dynamics}
  Ramp, biased assessment: # It is sure that the stock is far larger than it is.
    every: 3
    priors: {capacity: {distribution: lognormal, median: 8000, cv: 0.1}}
  Constant rate: {every: 3}
