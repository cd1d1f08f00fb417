study: calibration
replicates: 100
spec: # Zone C of the README's fishery, with fewer seasons, ages and rules.
  model: age_structured
  data:
    catch: {file: ../../data/rock_lobster/catch.csv, where: &late {zone: C, season: [1989, 1990, 1991, 1992, 1993, 1994, 1995, 1996, 1997, 1998]}}
    effort: {file: ../../data/rock_lobster/effort.csv, where: *late}
    puerulus: {file: ../../data/rock_lobster/puerulus.csv, where: *late}
    egg_index: {file: ../../data/rock_lobster/egg_index.csv, where: {zone: C}}
    discards: {file: ../../data/rock_lobster/discards.csv, where: {zone: C}}
  season_start: 15 Nov
  options: {max_age: 8}
  regulations: [{from_season: 1992, protect_setose: true}, {from_season: 1992, sex: female, maximum_size: 115}]
