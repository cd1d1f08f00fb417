# SIMULATED puerulus counts on four collectors at each of five sites, month by month. Two sites have gaps.
# `bayeslobster prepare settlement` writes the index, and `bayeslobster run` adds the model's own report.
model: settlement
title: Simulated puerulus collectors
simulated: true

data:
  collectors: ../data/settlement/collectors.csv

season_start: 1 May
