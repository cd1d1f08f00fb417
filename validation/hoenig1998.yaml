# Tag recoveries of 1960-62, from Table 4 of Hoenig, Barrowman, Hearn and Pollock (1998), CJFAS 55. Real data, not shipped.
model: brownie
title: Recoveries of Hoenig et al. (1998)
data:
  tag_releases:
    file: ../../shared/data/hoenig1998_tag_recovery/recoveries.csv
    columns: {period: release_year, released: n_released}
    where: {recovery_year: 1962} # each release's size is repeated on its rows
  tag_recoveries:
    file: ../../shared/data/hoenig1998_tag_recovery/recoveries.csv
    columns: {release_period: release_year, period: recovery_year, recovered: n_recovered}
priors: {reporting_rate: 0.18, initial_retention: 1, shedding_rate: 0} # as given with the data
