# New Zealand's 2015 assessment of the red rock lobster stock CRA 5, with its own priors and weights.
# docs/new-zealand.md compares the two posteriors. The tables are read from a `shared` folder beside the checkout.
model: size_structured
title: Red rock lobster in CRA 5, 1945-2014
notes:
  - >-
    This is a software check, and no official assessment. The inputs are those of a working run, from the test files of
    RLPlots (Webber, Edwards, Haist, Breen and Starr; MIT licence).
  - The commercial fleet stands for all the catch that heeds size limits, and the other for illegal and customary catch.

data:
  catch:
    file: ../../shared/data/nz_cra5/catch.csv
    columns: {season: year, step: season, fleet: kind}
    recode: {step: &steps {annual: 1, AW: 1, SS: 2}, fleet: {size_limited: commercial, not_size_limited: illegal}}
  cpue:
    file: ../../shared/data/nz_cra5/cpue.csv
    columns: {season: year, step: season, cpue: cpue_kg_per_potlift, log_sd: sd_in_fit}
    recode: {step: *steps}
    labels: {series: standardised}
  abundance:
    file: ../../shared/data/nz_cra5/catch_rate.csv
    columns: {season: year, index: catch_rate_kg_per_day, log_sd: sd_in_fit}
    labels: {quantity: fished_biomass}
  puerulus:
    file: ../../shared/data/nz_cra5/puerulus.csv
    columns: {season: year, index: puerulus_index, log_sd: sd_in_fit}
  sizes:
    file: ../../shared/data/nz_cra5/size_frequency_fit.csv
    columns: {season: year, step: season, series: source, sex: sex_class, state: sex_class, length: lower_mm, count: proportion_of_class, sample_size: effective_n}
    recode: &classes
      step: *steps
      sex: {immature_female: female, mature_female: female}
      state: {male: "", immature_female: immature, mature_female: mature}
  sex_ratios:
    file: ../../shared/data/nz_cra5/size_samples.csv
    columns: {season: year, step: season, series: source, sex: sex_class, state: sex_class, count: class_share, sample_size: effective_n_shares}
    recode: *classes
  growth_increments:
    file: ../../shared/data/nz_cra5/tags.csv
    columns: {release_length: release_size_mm, recapture_length: recapture_size_mm}

season_start: 1 Apr
steps: [1 Apr, 1 Oct]

options:
  single_step_until: 1978
  start: unfished
  size_measure: tail width
  size_range: [30, 92]
  recruit_curve: double_normal
  recruit_shares: {1 Apr: 0.5, 1 Oct: 0.5}
  recruitment: index
  puerulus_lags: [1, 2] # The reference's lag is 1, and its recruits enter a step later than ours.
  curve: schnute
  growth_lengths: [50, 80]
  growth_increments: {growth_after_days: 0}
  states: [immature, mature]
  mature_states: mature
  transfers:
    - {name: maturation, from_state: immature, to_state: mature, sex: female, per_year: true, curve: logistic}
  fleets:
    commercial: {selectivity: double_normal}
    illegal: {regulated: false}
  sizes_of: caught
  pool_sizes: false
  size_samples: {likelihood: multinomial, sample_size: stated}
  indices:
    cpue: {share_catchability: [["fishery, standardised, step 1", "fishery, standardised, step 2"]]}
  quantities:
    vulnerable_biomass: {selected_by: commercial, retained_by: commercial, as_in_last_season: true}
    spawning_biomass: {mature_females: true}
    total_biomass: {}
    fished_biomass: {selected_by: commercial, retained_by: commercial, mean_over_step: true}

varies:
  commercial.selectivity.peak: &by_sex_and_epoch {by: sex, blocks: [1993], own_values: true}
  commercial.selectivity.left_width: *by_sex_and_epoch
  vulnerability: # Males in step 1 have 1.
    - {name: males_2, where: {sex: male, step: 2}, own_values: true}
    - {name: immature_1, where: {sex: female, state: immature, step: 1}, own_values: true}
    - {name: females_2, where: {sex: female, step: 2}, own_values: true}
    - {name: mature_1, where: {sex: female, state: mature, step: 1}, own_values: true}

biology:
  species: none
  legal_size: 54
  female: {weight_coefficient: 1.3e-5, weight_exponent: 2.5452}
  male: {weight_coefficient: 4.16e-6, weight_exponent: 2.9354}
  # Eggs are in proportion to a mature female's mass.
  fecundity_coefficient: 1
  fecundity_exponent: 2.5452
  broods: 1

# The reference lands a class only if all of it is legal, so an odd minimum size is raised by 1 mm.
regulations:
  - {minimum_size: none}
  - {from_season: 1950, sex: male, minimum_size: 48}
  - {from_season: 1950, sex: female, minimum_size: 50}
  - {from_season: 1952, sex: male, minimum_size: 52}
  - {from_season: 1952, sex: female, minimum_size: 54}
  - {from_season: 1959, sex: male, minimum_size: 54}
  - {from_season: 1959, sex: female, minimum_size: 58}
  - {from_season: 1992, sex: female, minimum_size: 60}
  - {name: Berried females, from_season: 1979, from_day: 1 Apr, to_day: 30 Sep, sex: female, state: mature, closed: true}

priors:
  natural_mortality: {distribution: lognormal, median: 0.1114, cv: 0.4} # whose mean is 0.12
  median_recruits: {distribution: lognormal, lower: 1.0e+5, upper: 1.0e+8} # The reference's is flat in the log.
  recruitment_sd: 0.4
  recruitment_autocorrelation: 0
  recruit_curve.peak: 32
  recruit_curve.left_width: 1.17741 # an sd of 1 mm
  recruit_curve.right_width: 1.17741
  maturation.midpoint: {distribution: uniform, lower: 30, upper: 80}
  maturation.width: 1.10717 # 3.26 mm / log(19)

  female.growth_increment: &increment {distribution: uniform, lower: 1, upper: 20}
  male.growth_increment: *increment
  female.growth_increment_ratio: &ratio {distribution: uniform, lower: 0.001, upper: 1}
  male.growth_increment_ratio: *ratio
  female.growth_shape: {distribution: normal, mean: 4.51, sd: 0.24}
  male.growth_shape: {distribution: normal, mean: 4.81, sd: 0.38}
  female.growth_cv: {distribution: normal, mean: 0.82, sd: 0.013}
  male.growth_cv: {distribution: normal, mean: 0.59, sd: 0.0076}
  length_error: {distribution: normal, mean: 1.48, sd: 0.015}
  # Together these are the reference's constant of 0.01, which it adds to a normal whose peak is 1.
  outlier_share: 0.2
  outlier_spread: 25

  commercial.selectivity.peak: &peak {distribution: uniform, lower: 30, upper: 90}
  commercial.selectivity.peak.sex_block_value: *peak
  commercial.selectivity.left_width: &width {distribution: uniform, lower: 1, upper: 50}
  commercial.selectivity.left_width.sex_block_value: *width
  commercial.selectivity.right_width: 200
  vulnerability.males_2_value: &vulnerability {distribution: uniform, lower: 0.01, upper: 1}
  vulnerability.immature_1_value: *vulnerability
  vulnerability.females_2_value: *vulnerability
  vulnerability.mature_1_value: *vulnerability
  discard_mortality: 0.1
  setose_share: 0
  efficiency_creep: 0
  cpue.error: 0
  abundance.error: 0
  puerulus.error: 0

sampling:
  seed: 1
  target_accept: 0.99 # At 0.9 and at 0.975 a few draws diverge, where the early selectivity is poorly known.

management:
  horizon: 4
  acceptable_risk: 0.1 # assumed
  settlement: {like: [2003, 2012]}
  references:
    Bref: {quantity: vulnerable_biomass, seasons: [1979, 1988]}
    soft limit: {quantity: spawning_biomass, at: unfished, fraction: 0.2}
  strategies:
    433 t: {quota_t: 433} # the reference's projection, in which the other catch stays at 40 t
    650 t: {quota_t: 650}
    900 t: {quota_t: 900}
    # Assumed, in the shape of New Zealand's rules. CPUE is in kg a pot lift, and was about 1.8 in 2014.
    Plateau rule:
      rule:
        kind: piecewise
        of: cpue
        at_status_quo: 1.8
        points: [[0.3, 0], [1.2, 433], [2.0, 433], [2.0, 476], [2.4, 476], [2.4, 524]]
        min_change: 0.05
