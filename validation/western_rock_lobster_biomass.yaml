# Surplus production, with default priors, on the real western rock lobster series. They are not part of this project.
model: biomass_dynamics
title: Western rock lobster, 1975-2022, by surplus production
notes:
  - >-
    This is a software check, not an assessment of the fishery. The data are by the Department of Primary Industries
    and Regional Development, Western Australia, from a development run of IMuLT, and are not an official release.
  - The recreational catch, which is at most a tenth of the whole, is left out.

data:
  catch:
    file: ../../shared/data/wrl_puerulus_catch_by_zone/whole_fishery.csv
    columns: {catch: commercial_catch_t}
  cpue:
    file: ../../shared/data/wrl_puerulus_catch_by_zone/whole_fishery.csv
    columns: {cpue: cpue_kg_per_potlift}

season_start: 1 Jul
