# A SIMULATED stock that was overfished and then rebuilt, with a commercial catch rate and a later survey.
model: biomass_dynamics
title: Simulated rock lobster stock, by surplus production
simulated: true

data:
  catch: ../data/biomass_dynamics/catch.csv
  cpue: ../data/biomass_dynamics/cpue.csv
  survey: ../data/biomass_dynamics/survey.csv

management:
  horizon: 10
  acceptable_risk: 0.1
  references:
    limit: {b_over_bmsy: 0.8}
  strategies:
    Status quo: {}
    Quota of 3,000 t: {quota_t: 3000}
    Largest safe quota: {largest_quota: true}
    Harvest rate of 0.17:
      rule: {kind: harvest_rate, rate: 0.17, max_increase: 0.1, max_decrease: 0.2}
  economics:
    prices: ../data/biomass_dynamics/prices.csv
    crew_share: 0.2
    cost_per_pot_lift: 18
    pot_lifts: 1400000
