# The most valuable five seasons for a fit with prices, such as the README's:
#   bayeslobster optimise results model_specs/optimise.yaml --out results/optimum
horizon: 5
acceptable_risk: 0.2
references:
  limit: {egg_ratio: {A: 0.18, B: 0.066, C: 0.20, all: 0.14}} # as in rock_lobster.yaml
risk_rule: {zones: every, seasons: throughout}

optimise:
  free:
    - {control: quota_multiplier, between: [0.3, 2.5], by: [zone, season], max_change: 0.2} # of status quo's catch
    - {control: protect_setose}
    - {control: maximum_size, sex: female, choices: [105, 115, none]}
  final_state: {share: 0.8, of: status quo}
  within: 0.05
