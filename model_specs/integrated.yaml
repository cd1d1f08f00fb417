# One assessment of every kind of table, for a SIMULATED fishery with a shallow and a deep area.
# Tags, depletion and a published estimate fix the stock's size. Leave any table out that you do not have.
model: size_structured
title: Simulated fishery, with tags and depletion
simulated: true

data:
  catch: ../data/integrated/catch.csv
  cpue: ../data/integrated/cpue.csv
  sizes: ../data/integrated/sizes.csv
  tags: ../data/integrated/tags.csv # or tag_releases and tag_recoveries
  double_tags: ../data/integrated/double_tags.csv
  growth_increments: ../data/integrated/growth_increments.csv
  depletion_surveys: ../data/integrated/depletion_surveys.csv
  ratio_samples: ../data/integrated/ratio_samples.csv
  estimates: ../data/integrated/estimates.csv

season_start: 1 Jan
steps: [1 Jan, 1 Apr, 1 Jul, 1 Oct]

options:
  size_range: [60, 144]
  recruit_sizes: [60, 64]
  sizes_of: landed
  moves: [{from_area: shallow, to_area: deep, step: 4}]
  tags: {last_period: 2016}
  depletion_surveys: {catchability: constant}
  estimates: {harvest_rate_of: legal_biomass} # what the simulated estimates measured

biology:
  species: western rock lobster
  legal_size: 76
  female: {asymptotic_length: 122.5, growth_rate: 0.240, weight_coefficient: 2.5053e-6, weight_exponent: 2.778}
  male: {asymptotic_length: 141.4, growth_rate: 0.236, weight_coefficient: 1.6068e-6, weight_exponent: 2.8682}
  maturity_size: 90
  fecundity_coefficient: 1.92
  fecundity_exponent: 2.69
  broods: 2

priors:
  reporting_rate: {distribution: beta, alpha: 46, beta: 36} # 45 of 80 tags planted in catches were reported
  setose_share: 0

management:
  acceptable_risk: 0.2
  references: {limit: 0.17}
  strategies:
    Status quo: {}
    Quota down 20%: {quota_multiplier: 0.8}
    Quota up 20%: {quota_multiplier: 1.2}
