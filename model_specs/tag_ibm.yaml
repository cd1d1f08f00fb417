# The individual-based model on a simulated study, with the areas, steps and moves of de Lestang et al. (2022).
# Odd areas are shallow and even ones deep, from south to north. data/tagging/truth.csv holds the values behind it.
model: tag_ibm
title: Simulated tagging study, in eight areas
simulated: true
season_start: 15 Jan
steps: [15 Jan, 1 Mar, 1 May, 1 Jul, 15 Sep, 15 Nov, 15 Dec]
data:
  tags: ../data/tagging/tags.csv
  double_tags: ../data/tagging/double_tags.csv
  effort: ../data/tagging/effort.csv
  catch: ../data/tagging/catch.csv
biology: {legal_size: 76, maturity_size: 90}
regulations:
  - {from_day: 15 Sep, to_day: 28 Feb, protect_setose: true} # every mature female goes back
options:
  reference_harvest_rate: 0.39 # the western rock lobster fishery's economic target
  moves:
    - {step: 7, group: offshore, from_area: 1, to_area: 2}
    - {step: 7, group: offshore, from_area: 3, to_area: 4}
    - {step: 7, group: offshore, from_area: 5, to_area: 6}
    - {step: 7, group: offshore, from_area: 7, to_area: 8}
    - {step: 1, group: north, from_area: 2, to_area: [4, 6, 8]}
    - {step: 1, group: north, from_area: 4, to_area: [6, 8]}
    - {step: 1, group: north, from_area: 6, to_area: 8}
priors:
  high_grading: 0.25
