# A SIMULATED fishery with the set-up of the size model of Hall et al. (2000), FRDC project 97/104: monthly steps, 1 mm
# classes, two sexes, and five regions in three zones. Its tables were drawn from the values under `simulation`.
# Large animals are less vulnerable all year here, and in the report in five months only.
model: size_structured
title: Simulated five-region rock lobster fishery, by size
simulated: true

data:
  catch: ../data/five_regions/catch.csv
  effort: ../data/five_regions/effort.csv
  puerulus: ../data/five_regions/puerulus.csv
  sizes: ../data/five_regions/sizes.csv
  growth: ../data/five_regions/growth.csv # written by the example `growth`; its fit.nc would do as well

season_start: 1 Nov
steps: [1 Nov, 1 Dec, 1 Jan, 1 Feb, 1 Mar, 1 Apr, 1 May, 1 Jun, 1 Jul, 1 Aug, 1 Sep, 1 Oct]

options:
  size_range: [60, 126]
  bin_width: 1
  recruit_sizes: [60, 64]
  recruit_shares: {1 Nov: 0.5, 1 Feb: 0.5}
  recruitment: linear
  puerulus_lags: [2, 3, 4]
  seasonal_mortality: {from_day: 1 Nov, to_day: 31 Jan}
  large_between: [84, 91]
  sizes_of: caught
  moves: # assumed: the report has none
    - {step: 2, from_area: Dongara, to_area: Abrolhos}
    - {step: 3, from_area: Fremantle, to_area: Lancelin}
    - {step: 3, from_area: Lancelin, to_area: Jurien}
    - {step: 3, from_area: Jurien, to_area: Dongara}

biology: # the report's, with one logistic curve of maturity in each zone
  species: western rock lobster
  legal_size: 76
  female: {weight_coefficient: 2.5053e-6, weight_exponent: 2.778}
  male: {weight_coefficient: 1.6068e-6, weight_exponent: 2.8682}
  maturity_size: {A: 65, B: 92, C: 93}
  maturity_width: 4.9
  fecundity_coefficient: 1.92
  fecundity_exponent: 2.69
  broods: 2
  repeat_spawning: {length: {A: 92, B: 92, C: 73}, width: 20}
  spawning_day: 1 Feb

regulations: # a later row overrides an earlier one
  - {from_day: 1 Jul, to_day: 14 Nov, closed: true}
  - {zone: A, from_day: 15 Nov, to_day: 14 Mar, closed: true}
  - {from_season: 1993, protect_setose: true}
  - {from_season: 1993, pot_usage: 0.82}
  - {from_season: 1993, sex: female, maximum_size: 115}
  - {from_season: 1993, zone: [A, B], sex: female, maximum_size: 105}
  - {from_season: 1993, zone: [B, C], from_day: 15 Nov, to_day: 31 Jan, minimum_size: 77}

priors:
  puerulus.error: 0 # the table states the whole cv
  # Movement, as a tagging study might give it.
  migration: {distribution: beta, mean: 0.1, sd: 0.04}
  migration_length: {distribution: lognormal, median: 78, cv: 0.03}
  migration_length_sd: {distribution: lognormal, median: 7, cv: 0.2}

sampling:
  seed: 1
  tree_depth: 5 # twice the path that NUTS would take, which migration needs
  tune: 320
  draws: 740
  max_draws: 4000

management:
  horizon: 5
  acceptable_risk: 0.2
  references:
    # Assumed: 0.14 for the whole stock, and for each zone the same share of its target in Hall et al. (2000).
    limit: {egg_ratio: {A: 0.18, B: 0.066, C: 0.20, all: 0.14}}
  strategies: # the three of the report's section 4.3
    1993/94 package: {}
    Original rules:
      regulations: [{protect_setose: false, maximum_size: none, minimum_size: 76, pot_usage: 1}]
    Setose protection alone:
      regulations: [{maximum_size: none, minimum_size: 76, pot_usage: 1}]
  economics:
    prices: ../data/five_regions/prices.csv
    costs: ../data/five_regions/costs.csv
    cost_season: 1998
    crew_share: 0.2
    grades: {A: 76, B: 79, C: 86, D: 93, E: 101, F: 107, G: 118} # assumed: the report gives no boundaries
    currency: A$
    note: Prices and costs are those of 1998/99 (Hall et al. 2000). Grade boundaries and May's prices are assumed.

simulation: # used by `bayeslobster simulate` alone. Mortality and selectivity are the report's; the rest is assumed.
  seed: 1
  values:
    natural_mortality: {by_zone: {A: 0.225, B: 0.225, Jurien: 0.225, Lancelin: 0.1875, Fremantle: 0.1875}}
    seasonal_mortality_ratio: 1.7
    selectivity_length: 67.8
    selectivity_width: 2.64
    median_recruits: {by_zone: {Abrolhos: 6.0e+6, Dongara: 1.3e+7, Jurien: 6.0e+6, Lancelin: 6.0e+6, Fremantle: 5.0e+6}}
    puerulus_weight: {by_zone: {2: 1.2, 3: 1.4, 4: 0.4}}
    median_settlement: {by_zone: {Abrolhos: 80, Dongara: 100, Jurien: 70, Lancelin: 50, Fremantle: 20}}
    settlement_sd: 0.4
    recruitment_sd: 0.15
    catchability: {by_zone: {Abrolhos: 1.0e-6, Dongara: 4.0e-7, Jurien: 6.0e-7, Lancelin: 6.0e-7, Fremantle: 6.5e-7}}
    step_catchability:
      by_zone: {
        "Abrolhos, 1 Mar": 1.5, "Abrolhos, 1 May": 0.7, "Abrolhos, 1 Jun": 0.6,
        "Dongara, 1 Dec": 1.6, "Dongara, 1 Feb": 0.7, "Dongara, 1 Mar": 1.3, "Dongara, 1 Jun": 0.7,
        "Jurien, 1 Dec": 1.7, "Jurien, 1 Feb": 0.6, "Jurien, 1 Mar": 1.3, "Jurien, 1 Jun": 0.7,
        "Lancelin, 1 Nov": 0.7, "Lancelin, 1 Dec": 1.7, "Lancelin, 1 Mar": 1.2, "Lancelin, 1 Jun": 0.6,
        "Fremantle, 1 Nov": 0.5, "Fremantle, 1 Dec": 1.6, "Fremantle, 1 Jan": 1.2, "Fremantle, 1 Jun": 0.6}
    large_vulnerability: {by_zone: {A: 0.8, B: 0.45, C: 0.55}}
    setose_share: {by_zone: {A: 0.2, B: 0.7, C: 0.6}}
    migration: {by_zone: {Dongara: 0.06, Fremantle: 0.12, Lancelin: 0.1, Jurien: 0.08}}
    catch.error: 0.08
    sizes.effective_size: 150
    sizes.effective_size_within: 500
