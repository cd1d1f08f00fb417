# SIMULATED whites and reds catches, 1972-1999, from the parameters of Craine, Cheng, Caputi and Chubb.
model: catch_forecast
title: Simulated whites and reds catches, and their forecast
simulated: true

data:
  catch: ../data/catch_forecast/catch.csv
  effort: ../data/catch_forecast/effort.csv
  puerulus: ../data/catch_forecast/puerulus.csv

season_start: 15 Nov

options:
  effort_zones: [B, C]
  interventions:
    1993/94 package: {from_season: 1993}
  intervention_form: added # as in the paper
  scenarios: # multiples of the last season's effort
    Same effort: 1
    Effort down 15%: 0.85
