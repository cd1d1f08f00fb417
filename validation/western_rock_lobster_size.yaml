# The size-structured model on the real western rock lobster series, 1975-2022.
# The series are not part of this project. They are read from a `shared` folder beside the checkout.
model: size_structured
title: Western rock lobster by size, 1975-2022
notes:
  - >-
    This is a software check, not an assessment of the fishery. The data are by the Department of Primary Industries
    and Regional Development, Western Australia, from a development run of IMuLT (de Lestang and Punt), and are not an
    official release.
  - >-
    Regulations are assumed as in the age model's spec, and maturity is IMuLT's. Each zone is taken whole, so the
    vulnerability of large animals stands for their move to deep water too.
  - >-
    Growth is fixed near the reference fit's, so its uncertainty is left out. Samples of sizes are not in
    proportion to the catch of each depth. docs/validation.md sets the results beside other estimates.

data:
  catch:
    file: ../../shared/data/wrl_assessment_1975_2022/catch.csv
    columns: {fleet: source, step: time_step}
  cpue:
    file: ../../shared/data/wrl_assessment_1975_2022/commercial_cpue.csv
    columns: {cpue: cpue_kg_per_potlift, step: time_step}
    # Step 1 was hardly fished before the quota era, and its early rates are as low as 0.01.
    where: {step: [2, 3, 4, 5, 6]}
  puerulus: # the other areas repeat these series, but for the small areas 7 and 8
    file: ../../shared/data/wrl_assessment_1975_2022/puerulus.csv
    where: {area: [1, 3]}
  survey:
    file: ../../shared/data/wrl_assessment_1975_2022/survey_indices.csv
    columns: {series: source, step: time_step}
    where: {source: ibss}
  sizes:
    file: ../../shared/data/wrl_assessment_1975_2022/length_frequencies.csv
    columns: {series: source, step: time_step, length: cl_lower_mm}
    where: # The bin at 75 mm is left out. It has half the animals of the next, as if measuring began at 76.
      source: [commercial_monitoring, ibss]
      length: [77, 79, 81, 83, 85, 87, 89, 91, 93, 95, 97, 99, 101, 103, 105, 107, 109, 111, 113, 115, 117, 119, 121]

season_start: 1 Jul
steps: [1 Jul, 15 Nov, 15 Dec, 15 Jan, 1 Mar, 1 May]

options:
  conditioning: catch
  by_area: false
  size_range: [61, 131]
  bin_width: 2
  recruit_sizes: [61, 67]
  recruit_shares: {15 Nov: 0.5, 1 Mar: 0.5}
  seasonal_mortality: {from_day: 1 Nov, to_day: 31 Jan}
  large_between: [80, 100]
  curve: inverse_logistic
  puerulus_series: {A: B}
  sizes_of: {commercial_monitoring: caught, ibss: survey}

biology: # Hall et al. (2000), section 4.6, except maturity, which is IMuLT's, and berried, which is assumed
  species: western rock lobster
  legal_size: 76
  female: {weight_coefficient: 2.5053e-6, weight_exponent: 2.778}
  male: {weight_coefficient: 1.6068e-6, weight_exponent: 2.8682}
  maturity_size: {A: 62, B: 71, C: 74}
  maturity_width: {A: 3.9, B: 4.6, C: 3.9}
  fecundity_coefficient: 1.92
  fecundity_exponent: 2.69
  broods: 2
  repeat_spawning: {length: {A: 78.4, B: 83.2, C: 90.2}, width: {A: 6.4, B: 5.6, C: 3.6}}
  spawning_day: 15 Nov
  berried: {from_day: 1 Oct, to_day: 31 Jan, share: 0.5}

regulations:
  - {protect_berried: true}
  - {from_season: 1992, sex: female, maximum_size: 115}
  - {from_season: 1992, to_season: 1992, zone: [B, C], from_day: 15 Nov, to_day: 28 Feb, protect_setose: true}
  - {from_season: 1993, protect_setose: true}
  - {from_season: 1993, zone: [A, B], sex: female, maximum_size: 105}
  - {from_season: 1993, zone: [B, C], from_day: 15 Nov, to_day: 31 Jan, minimum_size: 77}

priors: # Least squares on the reference fit's mean lengths in shallow water, which these give to 1.7 mm.
  female.growth_maximum: 11.2
  male.growth_maximum: 10.3
  female.growth_inflection: {by_zone: {A: 71.7, B: 76.1, C: 78.3}}
  male.growth_inflection: {by_zone: {A: 80.0, B: 85.4, C: 88.9}}
  growth_minimum: {by_zone: {female: 0.17, male: 0.42}}
  growth_width: {by_zone: {female: 3.6, male: 4.0}}
  growth_scale: 1.8 # its variance over its mean, in the first year
  # No animal under 77 mm is measured, so pots' selectivity is that of Hall et al. (2000).
  selectivity_length: 67.8
  selectivity_width: 2.64
  survey.selectivity_length: {by_zone: {A: 67.8, C: 67.8}} # zone B's survey is in water too deep for small animals
  survey.selectivity_width: 2.64

sampling:
  seed: 1
  target_accept: 0.95

management:
  horizon: 5
  acceptable_risk: 0.2
  references:
    # Assumed: 0.14 for the whole stock, and for each zone the same share of its target in Hall et al. (2000).
    limit: {egg_ratio: {A: 0.18, B: 0.066, C: 0.20, all: 0.14}}
  strategies:
    Status quo: {}
    Quota doubled: {quota_multiplier: 2}
    No female protection:
      regulations: [{protect_setose: false, maximum_size: none}]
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
