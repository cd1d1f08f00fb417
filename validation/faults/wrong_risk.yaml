# The same strategies, where the truth differs from the model in a way that its fit does not know.
study: risk
title: Stated risks, where the model is wrong
replicates: 20
seed: 2
checks: cheap
spec: ../small_fishery.yaml
set:
  management:
    acceptable_risk: 0.1
    references: {limit: {egg_ratio: 0.25}}
    strategies:
      500 t: {quota_t: 500}
      800 t: {quota_t: 800}
      1,100 t: {quota_t: 1100}
      Effort doubled: {effort_multiplier: 2}
alternatives:
  M is half of its prior: {truth.priors.natural_mortality: 0.113}
  Catchability jumps 1.5 times:
    truth.varies: {cpue.catchability: {blocks: [2015]}}
    truth.priors.cpue.catchability.block_ratio: 1.5
  CPUE is hyperstable:
    truth.options.indices: {cpue: {power: true}}
    truth.priors.cpue.power: 0.5
  Recruitment halves:
    truth.varies: {median_recruits: {blocks: [2018]}}
    truth.priors.median_recruits.block_ratio: 0.5
