# The question of Hall et al. (2000), for the README's fit: what if the setose and maximum-size rules are dropped for the
# 2001/02 season alone? The report found that the egg ratio of 2002/03, which is the closing season here, falls by 0.02.
#   bayeslobster project results model_specs/relaxation.yaml --out results/relaxation
horizon: 3
acceptable_risk: 0.2
references:
  target: {egg_ratio: {A: 0.22, B: 0.08, C: 0.24, all: 0.17}}
risk_rule: {seasons: closing}
attribution: effort

strategies:
  Status quo: {}
  Relaxed in 2001:
    regulations: [{from_season: 2001, to_season: 2001, protect_setose: false, maximum_size: none}]
