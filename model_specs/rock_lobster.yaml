# A SIMULATED three-zone rock lobster fishery, 1980-1998. Its tables were drawn from the values under `simulation`,
# which are the baseline estimates of Hall et al. (2000), FRDC project 97/104, wherever that report gives one.
model: age_structured
title: Simulated three-zone rock lobster fishery
simulated: true

data:
  catch: ../data/rock_lobster/catch.csv
  effort: ../data/rock_lobster/effort.csv
  puerulus: ../data/rock_lobster/puerulus.csv
  egg_index: ../data/rock_lobster/egg_index.csv
  discards: ../data/rock_lobster/discards.csv

season_start: 15 Nov
steps: [15 Nov, 10 Jan, 1 Feb, 15 Mar, 1 Jul]

options:
  conditioning: effort
  creep_from: 1993

biology: # Hall et al. (2000), section 4.6, except length_cv, which is assumed
  legal_size: 76
  entry_length: 78
  moult_increment: 4
  length_cv: 0.06
  female: {asymptotic_length: 122.5, growth_rate: 0.240, weight_coefficient: 2.5053e-6, weight_exponent: 2.778}
  male: {asymptotic_length: 141.4, growth_rate: 0.236, weight_coefficient: 1.6068e-6, weight_exponent: 2.8682}
  maturity_size: {A: 65, B: 90, C: 95}
  fecundity_coefficient: 1.92
  fecundity_exponent: 2.69
  broods: 2

regulations: # a later row overrides an earlier one
  - {name: Closed season, from_day: 1 Jul, to_day: 14 Nov, closed: true}
  - {name: Closed season, zone: A, from_day: 15 Nov, to_day: 14 Mar, closed: true}
  - {name: Maximum size, from_season: 1992, sex: female, maximum_size: 115}
  - {name: Setose, from_season: 1992, to_season: 1992, zone: [B, C], to_day: 28 Feb, protect_setose: true}
  - {name: Zone B in 1992, from_season: 1992, to_season: 1992, zone: B, to_day: 9 Jan, pot_usage: 0.9}
  - {name: Zone B in 1992, from_season: 1992, to_season: 1992, zone: B, from_day: 10 Jan, to_day: 9 Feb, closed: true}
  - {name: Setose, from_season: 1993, protect_setose: true}
  - {name: Fewer pots, from_season: 1993, fleet: commercial, pot_usage: 0.82}
  - {name: Maximum size, from_season: 1993, zone: [A, B], sex: female, maximum_size: 105}
  - {name: Larger whites, from_season: 1993, zone: [B, C], to_day: 31 Jan, minimum_size: 77}

priors: # `bayeslobster validate` lists the others, which keep their defaults
  natural_mortality: {distribution: lognormal, median: 0.226, cv: 0.2}

sampling:
  seed: 1

management:
  horizon: 5
  acceptable_risk: 0.2 # of falling below the first reference
  references:
    # Assumed: 0.14 for the whole stock, and for each zone the same share of its target in Hall et al. (2000).
    limit: {egg_ratio: {A: 0.18, B: 0.066, C: 0.20, all: 0.14}}
    target: {egg_ratio: {A: 0.22, B: 0.08, C: 0.24, all: 0.17}}
    early 1980s: {seasons: [1980, 1984]}
  strategies:
    Status quo: {}
    Effort down 20%: {effort_multiplier: 0.8}
    Quota of 14,000 t: {quota_t: 14000} # for all zones together
    Egg ramp: # sets each zone's quota every season, from an estimate of its stock
      rule:
        kind: ramp
        rate: 0.3
        limit: {A: 0.11, B: 0.04, C: 0.12} # fishing stops at half of the target
        target: {A: 0.22, B: 0.08, C: 0.24}
        max_increase: 0.15
        max_decrease: 0.15
    Rules of 1991:
      regulations: [{protect_setose: false, maximum_size: none, minimum_size: 76, pot_usage: 1}]
  economics:
    prices: ../data/rock_lobster/prices.csv
    costs: ../data/rock_lobster/costs.csv
    cost_season: 1998
    crew_share: 0.2
    grades: {A: 76, B: 79, C: 86, D: 93, E: 101, F: 107, G: 118} # assumed: the report gives no boundaries
    currency: A$
    note: Prices and costs are those of 1998/99 (Hall et al. 2000). Grade boundaries and May's prices are assumed.

simulation: # used by `bayeslobster simulate` alone; data/rock_lobster/README.md derives these
  seed: 1
  values:
    natural_mortality: 0.226
    efficiency_creep: 0.01
    median_settlement: {by_zone: {A: 117, B: 157, C: 66}}
    puerulus_exponent: {by_zone: {A: 0.121, B: 0.244, C: 0.314}}
    median_recruits: {by_zone: {A: 5.89e+6, B: 1.442e+7, C: 2.683e+7}}
    catchability: {by_zone: {A: 1.343e-6, B: 2.688e-7, C: 8.125e-8}}
    large_vulnerability: {by_zone: {A: 1.0, B: 0.186, C: 0.385}}
    setose_small: {by_zone: {A: 0.10, B: 0.14, C: 0.0}}
    setose_large: {by_zone: {A: 1.0, B: 0.68, C: 0.55}}
    egg_index.catchability: {by_zone: {A: 6.8e-13, B: 2.1e-13, C: 4.0e-14}}
    # The report has no process error and gives no errors of observation, so the rest are assumed.
    recruitment_sd: 0.15
    recruitment_autocorrelation: 0.3
    settlement_sd: 0.6
    settlement_autocorrelation: 0.3
    catch.error: 0.04
    puerulus.error: 0.15
    egg_index.error: 0.15
    discards.error: 0.2
