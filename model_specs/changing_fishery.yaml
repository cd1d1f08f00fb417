# A SIMULATED fishery whose catch rates jumped when quota came in 2008, whose lobsters die faster in warm years,
# and which loses some to poaching. Every number is assumed. Its tables were drawn from the values under `simulation`.
model: size_structured
title: Simulated fishery that changes
simulated: true

data:
  catch: ../data/changing_fishery/catch.csv # of the commercial and illegal fleets
  cpue: ../data/changing_fishery/cpue.csv
  sizes: ../data/changing_fishery/sizes.csv # males, immature females and mature females
  covariates: ../data/changing_fishery/covariates.csv

season_start: 1 Apr
steps: [1 Apr, 1 Oct]

options:
  size_measure: tail width
  size_range: [39, 90]
  bin_width: 3
  large_between: [63, 75]
  sizes_of: caught
  size_samples: {joint: true}
  fleets:
    illegal: {regulated: false} # it keeps undersized and berried animals
  states: [immature, mature]
  mature_states: mature
  transfers:
    - {name: maturation, from_state: immature, to_state: mature, sex: female, curve: logistic}
  quantities:
    spawning_biomass: {state: mature}

varies:
  cpue.catchability: {blocks: [2008]}
  natural_mortality: {covariate: temperature}

biology:
  species: none
  legal_size: 54
  female: {asymptotic_length: 85, growth_rate: 0.13, weight_coefficient: 1.0e-5, weight_exponent: 2.65}
  male: {asymptotic_length: 90, growth_rate: 0.13, weight_coefficient: 4.0e-6, weight_exponent: 2.95}
  fecundity_coefficient: 1
  fecundity_exponent: 2.9
  broods: 1
  berried: {from_day: 1 Jun, to_day: 30 Sep, share: 0.9}

regulations:
  - {sex: female, minimum_size: 60}
  - {protect_berried: true}

priors:
  natural_mortality: {distribution: lognormal, median: 0.18, cv: 0.2}
  growth_at_legal_size: {distribution: lognormal, median: 4, cv: 0.1}
  setose_share: 0
  efficiency_creep: 0

management:
  acceptable_risk: 0.1
  references:
    limit: {quantity: spawning_biomass, at: unfished, fraction: 0.35}
    the 1990s: {quantity: exploitable_biomass, seasons: [1990, 1999]}
  strategies:
    Status quo: {}
    Quota up 30%: {quota_multiplier: 1.3}
    No poaching: {fleets: {illegal: {catch_t: 0}}}
  economics: {prices: ../data/changing_fishery/prices.csv}
  optimise: {free: [{control: quota_multiplier, between: [0.2, 2]}]}

simulation:
  seed: 1
  values:
    median_recruits: 400000
    initial_fishing: 0.18
    illegal.initial_fishing: 0.007
    large_vulnerability: 0.7
    cpue.catchability: 0.004
    cpue.catchability.block_ratio: 1.6
    natural_mortality.temperature_effect: 0.4
    maturation.midpoint: 58
    maturation.width: 2.5
