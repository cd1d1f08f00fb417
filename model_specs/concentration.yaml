# Simulated catch, effort and lengths by depth. `bayeslobster prepare concentration` takes this spec.
title: Where fishing falls, by length (simulated)
simulated: true
season_start: 15 Nov
data:
  catch_by_depth: ../data/concentration/catch_by_depth.csv
  length_samples: ../data/concentration/length_samples.csv
  seabed: ../data/concentration/seabed.csv
options:
  parts: [Feb] # whites, and then reds
