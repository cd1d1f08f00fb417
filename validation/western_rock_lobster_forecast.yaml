# Catch forecasts for the real western rock lobster series, before quota. The series are not part of this project.
# They are read from a `shared` folder beside the checkout.
model: catch_forecast
title: Western rock lobster catch, 1979-2007
notes:
  - >-
    This is a software check, not an assessment of the fishery. The data are by the Department of Primary Industries
    and Regional Development, Western Australia, from a development run of IMuLT, and are not an official release.
  - Effort here is catch divided by a standardised catch rate, so no hindcast sees the effort of a later season.

data:
  catch:
    file: ../../shared/data/wrl_puerulus_catch_by_zone/by_zone.csv
    columns: {catch: commercial_catch_t}
  effort:
    file: ../../shared/data/wrl_puerulus_catch_by_zone/by_zone.csv
    columns: {effort: implied_effort_potlifts}
  puerulus:
    file: ../../shared/data/wrl_puerulus_catch_by_zone/by_zone.csv
    columns: {index: puerulus_index}

season_start: 1 Jul

options: # as in Craine et al., zone A has no effort term
  seasons: [1975, 2007]
  effort_zones: [B, C]
  depletion: true
  interventions:
    1993/94 package: {from_season: 1993}
  hindcast: {origins: 14, draws: 1000}
