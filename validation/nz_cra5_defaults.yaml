# The data of nz_cra5.yaml, whose notes credit them, with this package's default likelihoods and priors, and no weight tuned.
# The default pots, creep and power of settlement are the western rock lobster's, so they are not used.
model: size_structured
title: Red rock lobster in CRA 5, on the defaults
notes: ["This is a software check, and no official assessment."]
data:
  catch:
    file: ../../shared/data/nz_cra5/catch.csv
    columns: {season: year, step: season, fleet: kind}
    recode: {step: &steps {annual: 1, AW: 1, SS: 2}, fleet: {size_limited: commercial, not_size_limited: illegal}}
  cpue:
    file: ../../shared/data/nz_cra5/cpue.csv
    columns: {season: year, step: season, cpue: cpue_kg_per_potlift, log_sd: stated_log_sd}
    recode: {step: *steps}
  abundance:
    file: ../../shared/data/nz_cra5/catch_rate.csv
    columns: {season: year, index: catch_rate_kg_per_day, log_sd: stated_log_sd}
    labels: {quantity: exploitable_biomass}
  puerulus: {file: ../../shared/data/nz_cra5/puerulus.csv, columns: {season: year, index: puerulus_index, log_sd: stated_log_sd}}
  sizes:
    file: ../../shared/data/nz_cra5/size_frequency.csv
    columns: {season: year, step: season, series: source, sex: sex_class, state: sex_class, length: lower_mm, count: proportion_of_sample, sample_size: sample_weight}
    recode: {step: *steps, sex: {immature_female: female, mature_female: female}, state: {male: "", immature_female: immature, mature_female: mature}}
  growth_increments: {file: ../../shared/data/nz_cra5/tags.csv, columns: {release_length: release_size_mm, recapture_length: recapture_size_mm}}
season_start: 1 Apr
steps: [1 Apr, 1 Oct]
options:
  single_step_until: 1978
  start: unfished
  size_measure: tail width
  size_range: [30, 92]
  curve: schnute
  recruitment: index
  puerulus_lags: 1
  indices: {cpue: {share_catchability: [["fishery, step 1", "fishery, step 2"]]}}
  states: [immature, mature]
  mature_states: mature
  transfers: [{name: maturation, from_state: immature, to_state: mature, sex: female, per_year: true, curve: logistic}]
  fleets: {commercial: {selectivity: logistic}, illegal: {regulated: false}}
  sizes_of: caught
  size_samples: {joint: true, sample_size: stated}
  quantities:
    vulnerable_biomass: {selected_by: commercial, retained_by: commercial, as_in_last_season: true}
    spawning_biomass: {mature_females: true}
varies:
  commercial.selectivity.midpoint: [{by: sex}, {blocks: [1993]}]
  commercial.selectivity.width: {by: sex}
  vulnerability: {name: others, by: [sex, step], where: [{sex: female}, {step: 2}]}
biology:
  {species: none, legal_size: 54, fecundity_coefficient: 1, fecundity_exponent: 2.5452, broods: 1,
   female: {weight_coefficient: 1.3e-5, weight_exponent: 2.5452}, male: {weight_coefficient: 4.16e-6, weight_exponent: 2.9354}}
regulations:
  - {minimum_size: none}
  - {from_season: 1950, sex: male, minimum_size: 47}
  - {from_season: 1950, sex: female, minimum_size: 49}
  - {from_season: 1952, sex: male, minimum_size: 51}
  - {from_season: 1952, sex: female, minimum_size: 53}
  - {from_season: 1959, sex: male, minimum_size: 53}
  - {from_season: 1959, sex: female, minimum_size: 58}
  - {from_season: 1988, sex: male, minimum_size: 54}
  - {from_season: 1992, sex: female, minimum_size: 60}
  - {from_season: 1979, from_day: 1 Apr, to_day: 30 Sep, sex: female, state: mature, closed: true}
priors: {natural_mortality: {distribution: lognormal, median: 0.1114, cv: 0.4}, discard_mortality: 0.1, setose_share: 0, efficiency_creep: 0}
sampling: {seed: 1}
management:
  horizon: 4
  acceptable_risk: 0.1
  references: {Bref: {quantity: vulnerable_biomass, seasons: [1979, 1988]}, soft limit: {quantity: spawning_biomass, at: unfished, fraction: 0.2}}
  strategies: {433 t: {quota_t: 433}, 650 t: {quota_t: 650}, 900 t: {quota_t: 900}}
