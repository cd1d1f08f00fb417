# The age-structured model on the real western rock lobster series, 1975-2022.
# The series are not part of this project. They are read from a `shared` folder beside the checkout.
# `uv run python -m validation.real_age_fits` also fits it under other assumptions, for docs/validation.md.
model: age_structured
title: Western rock lobster, 1975-2022 (a software check, not an assessment)
notes:
  - >-
    This is a software check, not an assessment of the fishery. The data are by the Department of Primary Industries
    and Regional Development, Western Australia, from a development run of IMuLT (de Lestang and Punt), and are not an
    official release.
  - >-
    Regulations after 2000 are assumed. The 1993/94 package stays in force throughout, and no day is declared closed,
    because the catch table gives the timing of the catch and the old closed season is now fished.
  - >-
    Berried females are assumed to be half of the mature females from October to January. Growth is that of
    Hall et al. (2000) in every season, and maturity is IMuLT's.
  - >-
    Egg ratios depend strongly on efficiency creep and on the vulnerability of large animals, more than the intervals
    here show.

data:
  catch:
    file: ../../shared/data/wrl_assessment_1975_2022/catch.csv
    columns: {fleet: source, step: time_step}
  # The effort in by_zone.csv is catch divided by this CPUE, so it is not used.
  cpue:
    file: ../../shared/data/wrl_puerulus_catch_by_zone/by_zone.csv
    columns: {cpue: cpue_kg_per_potlift}
  puerulus:
    file: ../../shared/data/wrl_puerulus_catch_by_zone/by_zone.csv
    columns: {index: puerulus_index, sd: puerulus_sd}
    where: {zone: [B, C]}
  # The breeding-stock survey counts animals by sex, so it is a survey and not an egg index.
  survey:
    file: ../../shared/data/wrl_assessment_1975_2022/survey_indices.csv
    columns: {series: source, step: time_step}
    where: {source: ibss}

season_start: 1 Jul
steps: [1 Jul, 15 Nov, 15 Dec, 15 Jan, 1 Mar, 1 May]

options:
  conditioning: catch
  puerulus_series: {A: B}

biology: # Hall et al. (2000), section 4.6, except length_cv and berried, which are assumed
  species: western rock lobster
  legal_size: 76
  entry_length: 78
  moult_increment: 4
  length_cv: 0.06
  female: {asymptotic_length: 122.5, growth_rate: 0.240, weight_coefficient: 2.5053e-6, weight_exponent: 2.778}
  male: {asymptotic_length: 141.4, growth_rate: 0.236, weight_coefficient: 1.6068e-6, weight_exponent: 2.8682}
  maturity_size: {A: 62, B: 71, C: 74} # these two describe IMuLT's table of maturity
  maturity_width: {A: 3.9, B: 4.6, C: 3.9}
  fecundity_coefficient: 1.92
  fecundity_exponent: 2.69
  broods: 2
  repeat_spawning: {length: {A: 78.4, B: 83.2, C: 90.2}, width: {A: 6.4, B: 5.6, C: 3.6}} # as in the case study
  spawning_day: 15 Nov
  berried: {from_day: 1 Oct, to_day: 31 Jan, share: 0.5}

regulations:
  - {protect_berried: true}
  - {from_season: 1992, sex: female, maximum_size: 115}
  - {from_season: 1992, to_season: 1992, zone: [B, C], from_day: 15 Nov, to_day: 28 Feb, protect_setose: true}
  - {from_season: 1993, protect_setose: true}
  - {from_season: 1993, zone: [A, B], sex: female, maximum_size: 105}
  - {from_season: 1993, zone: [B, C], from_day: 15 Nov, to_day: 31 Jan, minimum_size: 77}

sampling:
  seed: 1
  target_accept: 0.96 # the posterior curves sharply where the early stock is small

management:
  horizon: 5
  acceptable_risk: 0.2
  references:
    # Assumed: 0.14 for the whole stock, and for each zone the same share of its target in Hall et al. (2000).
    limit: {egg_ratio: {A: 0.18, B: 0.066, C: 0.20, all: 0.14}}
    target: {egg_ratio: {A: 0.22, B: 0.08, C: 0.24, all: 0.17}}
    early 1980s: {seasons: [1980, 1984]}
  strategies:
    Status quo: {}
    Quota down 20%: {quota_multiplier: 0.8}
    Quota up 50%: {quota_multiplier: 1.5}
    Quota doubled: {quota_multiplier: 2}
    Constant effort: {effort_multiplier: 1}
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
