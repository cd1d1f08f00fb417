# One integrated size model of the real western rock lobster fishery. docs/case-study.md tells how it was built.
# The series are not part of this project. They are read from a `shared` folder beside the checkout.
model: size_structured
title: Western rock lobster in eight areas, 1975-2022
notes:
  - >-
    This is a software check, and no official assessment. The data are by the Department of Primary Industries and
    Regional Development, Western Australia, from a development run of IMuLT (de Lestang and Punt), and are not an
    official release. The recaptures are by the UWA Marine Ecology Group, that department and commercial fishers
    (Miller et al. 2023).
  - >-
    Odd areas are shallow and even ones deep. The protected shares of females and the high-grading are read from
    IMuLT's run, and taken as known.

data:
  catch:
    file: ../../shared/data/wrl_assessment_1975_2022/catch.csv
    columns: {fleet: source, step: time_step}
  cpue:
    file: ../../shared/data/wrl_assessment_1975_2022/commercial_cpue.csv
    columns: {cpue: cpue_kg_per_potlift, step: time_step}
    where: {step: [2, 3, 4, 5, 6]}
  puerulus:
    file: ../../shared/data/wrl_assessment_1975_2022/puerulus.csv
    columns: {series: area}
    where: {area: [1, 3, 7]}
  survey:
    file: ../../shared/data/wrl_assessment_1975_2022/survey_indices.csv
    columns: {series: source, step: time_step}
  sizes:
    file: ../../shared/data/wrl_assessment_1975_2022/length_frequencies.csv
    columns: {series: source, step: time_step, length: cl_lower_mm}
  at_length:
    file: ../../shared/data/wrl_assessment_1975_2022/biology_at_length.csv
    columns: {length: cl_mid_mm, maturity: proportion_mature}
  growth_increments:
    file: ../../shared/data/wrl_dongara_tagging_2017_2019/release_recapture_pairs.csv
    columns: {release_length: release_cl_mm, recapture_length: recapture_cl_mm}
    labels: {region: 3}
  estimates: {file: western_rock_lobster_harvest_rates.csv, season_start: 15 Jan}

season_start: 1 Jul
steps: [1 Jul, 15 Nov, 15 Dec, 15 Jan, 1 Mar, 1 May]

options:
  unlisted_seasons: zero
  bin_edges: [63, 67, 69, 71, 73, 75, 77, 79, 81, 83, 85, 87, 89, 91, 93, 95, 97, 101, 105, 109, 113, 117, 121, 123]
  recruit_areas: [1, 3, 5, 7]
  recruit_sizes: [63, 69]
  puerulus_lags: 3
  puerulus_series: {1: 1, 2: 1, 3: 3, 4: 3, 5: 3, 6: 3, 7: 7, 8: 7}
  curve: inverse_logistic
  growth_steps: [1, 4]
  states: [red, white]
  transfers:
    - {name: whitening, from_state: red, to_state: white, step: 1, curve: double_normal}
    - {name: reddening, from_state: white, to_state: red, step: 4}
  moves:
    - {from_area: 1, to_area: 2, step: 2, state: white}
    - {from_area: 3, to_area: 4, step: 2, state: white}
    - {from_area: 5, to_area: 6, step: 2, state: white}
    - {from_area: 7, to_area: 8, step: 2, state: white}
    - {from_area: 2, to_area: 4, step: 3, state: white}
    - {from_area: 4, to_area: 6, step: 3, state: white}
    - {from_area: 6, to_area: 8, step: 3, state: white}
  large_between: [77, 101]
  setose_curve: logistic
  sizes_of: {commercial_monitoring: caught, ibss: survey, iss: survey}
  pool_sizes: false
  size_samples:
    likelihood: multinomial
    # Francis's weight is about 9. The catch samples of one area and season share errors, so each counts a third of that.
    at_most: {commercial_monitoring: 3, ibss: 9, iss: 9}
    measured_from: {commercial_monitoring: 76}
  quantities:
    exploitable_biomass: {selected_by: commercial, retained_by: commercial, step: 5}
  estimates: {harvest_rate_of: exploitable_biomass}
  indices:
    cpue:
      power: true
      errors:
        - {deviations: ar1, by: zone}
    survey:
      power: true
      errors:
        - {deviations: ar1, seasons: [1992, 2022]}
        - {name: local, deviations: ar1, by: area, seasons: [1992, 2022], where: {area: [2, 4, 5, 8]}}

varies:
  vulnerability: {name: white, where: {state: white}}
  natural_mortality: {name: white, where: {state: white}}
  cpue.catchability:
    - blocks: [2009]
      by: [area, step]
      where: [{step: [4, 5, 6]}, {step: [2, 3], area: [1, 2, 3, 4, 5, 6, 7]}]
    - {name: year_round, blocks: [2013], by: area}
    - name: steps
      blocks: [2013]
      by: [area, step]
      where: [{step: [5, 6]}, {step: [2, 3], area: [1, 2, 3, 4, 5, 6, 7]}]
  efficiency_creep: {blocks: [2009]}
  large_vulnerability:
    - {blocks: [2009], by: area}
    - {name: step, by: [area, step], where: {step: [1, 2, 3, 5, 6]}}
  male.large_vulnerability_ratio: {by: area}
  whitening.share: {name: deep, where: {area: [2, 4, 6, 8]}, own_values: true}
  survey.large_vulnerability: {name: male, by: area, where: {sex: male}}
  setose_share: {own_values: true, by: step, blocks: [1993, 2014]}
  setose_curve.midpoint: {own_values: true, by: step}

biology:
  species: western rock lobster
  legal_size: 76
  female: {weight_coefficient: 2.5053e-6, weight_exponent: 2.778}
  male: {weight_coefficient: 1.6068e-6, weight_exponent: 2.8682}
  fecundity_coefficient: 1.92
  fecundity_exponent: 2.69
  broods: 2
  repeat_spawning: {length: {A: 78.4, B: 83.2, C: 90.2}, width: {A: 6.4, B: 5.6, C: 3.6}}
  spawning_day: 15 Nov

regulations:
  - {name: Breeding females, protect_setose: true}
  - {name: 77 mm, from_season: 1993, to_season: 2014, from_day: 15 Nov, to_day: 14 Jan, minimum_size: 77}
  - {name: Maximum size, from_season: 1993, to_season: 2008, zone: [A, B], sex: female, maximum_size: 105}
  - {name: Maximum size, from_season: 1993, to_season: 2008, zone: C, sex: female, maximum_size: 115}
  - {name: Maximum size, from_season: 2009, to_season: 2015, zone: [A, B], sex: female, maximum_size: 95}
  - {name: Maximum size, from_season: 2009, to_season: 2015, zone: C, sex: female, maximum_size: 105}
  - {name: High-grading, fleet: commercial, from_season: 2010, high_grading: 0.06}
  - {name: High-grading, fleet: commercial, from_season: 2015, high_grading: 0.16}
  - {name: High-grading, fleet: commercial, from_season: 2020, high_grading: 0.1}

priors:
  discard_mortality: 0.05
  # Its 95% interval is the range that IMuLT allows, from 0 to 5% a year.
  efficiency_creep: {distribution: normal, mean: 0.025, sd: 0.0125}
  efficiency_creep.block_value: {distribution: normal, mean: 0.01, sd: 0.005} # the default, from 2009
  selectivity_width: 2.64
  survey.selectivity_width: 2.64
  whitening.share: {distribution: beta, mean: 0.7, sd: 0.15}
  whitening.peak: {distribution: lognormal, median: 77, cv: 0.05}
  whitening.left_width: {distribution: lognormal, median: 6, cv: 0.3}
  whitening.right_width: {distribution: lognormal, median: 8, cv: 0.3}
  vulnerability.white_ratio: {distribution: lognormal, median: 2, cv: 0.5}
  migration_length: 80
  migration_length_sd: 25
  migration: {distribution: beta, mean: 0.5, sd: 0.2}
  whitening.share.deep_value: 0
  natural_mortality.similarity: 1
  natural_mortality.white_ratio: {distribution: lognormal, median: 1.7, cv: 0.3}
  female.growth_maximum.similarity: 1
  male.growth_maximum.similarity: 1
  cpue.error: {distribution: lognormal, median: 0.2, cv: 0.5}
  setose_curve.width: 5.8
  setose_curve.midpoint: 75
  setose_curve.midpoint.step_value: {by_zone: {step 2: 92, step 3: 90, step 4: 89, step 5: 96, step 6: 82}}
  setose_share: 0.26
  setose_share.step_block_value:
    by_zone:
      1975 to 1992, step 2: 0.80
      1975 to 1992, step 3: 0.65
      1975 to 1992, step 4: 0.22
      1975 to 1992, step 5: 0.02
      1975 to 1992, step 6: 0.01
      1993 to 2013, step 1: 0.96
      1993 to 2013, step 2: 0.99
      1993 to 2013, step 3: 0.97
      1993 to 2013, step 4: 0.95
      1993 to 2013, step 5: 0.37
      1993 to 2013, step 6: 0.39
      2014 to 2022, step 1: 0.73
      2014 to 2022, step 2: 1
      2014 to 2022, step 3: 0.97
      2014 to 2022, step 4: 0.95
      2014 to 2022, step 5: 0.34
      2014 to 2022, step 6: 0.02

sampling:
  seed: 1
  draws: 300
  max_draws: 1000

management:
  horizon: 5
  acceptable_risk: 0.2
  references:
    # Assumed: 0.14 for the whole stock, and for each zone the same share of its target in Hall et al. (2000).
    limit: {egg_ratio: {A: 0.18, B: 0.066, C: 0.20, all: 0.14}}
    eggs of the 1980s: {quantity: eggs, seasons: [1980, 1989]}
  strategies:
    Status quo: {}
    Quota up by half: {quota_multiplier: 1.5}
    Harvest rate of 0.2: {rule: {kind: harvest_rate, rate: 0.2, max_increase: 0.2}}
  optimise:
    free: [{control: quota_multiplier, between: [0.3, 2], by: zone}]
  economics:
    prices: prices_all_year.csv
    costs: ../data/rock_lobster/costs.csv
    cost_season: 1998
    crew_share: 0.2
    grades: {A: 76, B: 79, C: 86, D: 93, E: 101, F: 107, G: 118}
    currency: A$
    note: >-
      Prices and costs are those of 1998/99 (Hall et al. 2000), not today's. Grade boundaries and the prices for May
      and for July to October are assumed.
