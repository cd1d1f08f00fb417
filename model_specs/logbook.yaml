# A simulated logbook season. `bayeslobster prepare logbook` takes this spec, and writes one that `run` takes.
title: An inshore logbook season with a moult (simulated)
simulated: true
season_start: 15 Nov
data:
  logbook: ../data/logbook/logbook.csv
  length_samples: ../data/logbook/length_samples.csv
biology:
  legal_size: 76
  female: {weight_coefficient: 2.5053e-6, weight_exponent: 2.778}
  male: {weight_coefficient: 1.6068e-6, weight_exponent: 2.8682}
options:
  soak_days: 1
  depth: [0, 18]
  coverage: 1 # the logbooks record all the landings from these depths
