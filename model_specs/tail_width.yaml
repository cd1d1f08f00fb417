# A small SIMULATED fishery that is measured by tail width, with two steps from 1 April and a minimum size for each sex.
# Every number is assumed. Its tables were drawn from the values under `simulation`.
model: size_structured
title: Simulated fishery, by tail width
simulated: true

data:
  catch: ../data/tail_width/catch.csv
  cpue: ../data/tail_width/cpue.csv # landed animals a pot lift, by step, sex and size

season_start: 1 Apr
steps: [1 Apr, 1 Oct]

options:
  size_measure: tail width
  size_range: [39, 90]
  bin_width: 3
  large_between: [63, 75]

biology:
  legal_size: 54
  female: {asymptotic_length: 85, growth_rate: 0.13, weight_coefficient: 1.0e-5, weight_exponent: 2.65}
  male: {asymptotic_length: 90, growth_rate: 0.13, weight_coefficient: 4.0e-6, weight_exponent: 2.95}
  maturity_size: 57
  maturity_width: 2.5
  fecundity_coefficient: 1
  fecundity_exponent: 2.9
  broods: 1
  berried: {from_day: 1 Jun, to_day: 30 Sep, share: 0.9}

regulations:
  - {sex: female, minimum_size: 60}
  - {protect_berried: true}

priors:
  natural_mortality: {distribution: lognormal, median: 0.12, cv: 0.2}
  growth_at_legal_size: {distribution: lognormal, median: 4, cv: 0.1}
  setose_share: 0

management:
  acceptable_risk: 0.1
  references: {limit: 0.3}
  strategies:
    Status quo: {}
    Quota up 30%: {quota_multiplier: 1.3}
    Females from 57 mm: {regulations: [{sex: female, minimum_size: 57}]}

simulation:
  seed: 1
  values:
    median_recruits: 420000
    initial_fishing: 0.3
    large_vulnerability: 0.7
    cpue.catchability: 1.0e-6
    cpue.error: 0.2
