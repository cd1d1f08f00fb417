# The Brownie model on 53 months of a simulated study. data/tagging/truth.csv holds the values behind it.
model: brownie
title: Simulated tagging study, as one stock
simulated: true
season_start: 15 Jan
data:
  tags: ../data/tagging/tags.csv
  double_tags: ../data/tagging/double_tags.csv
  effort: ../data/tagging/monthly_effort.csv
  catch: ../data/tagging/catch.csv
biology: {legal_size: 76}
options:
  last_period: 2018-12
  reference_harvest_rate: 0.39 # the western rock lobster fishery's economic target
priors:
  reporting_rate: {distribution: beta, lower: 0.37, upper: 0.59} # de Lestang et al. (2022)
  high_grading: 0.34 # all of the legal-sized catch that goes back, protected females too
