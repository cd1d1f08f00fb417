study: calibration
replicates: 50
checks: cheap
spec:
  model: growth
  data:
    growth_increments: {file: ../../data/growth/growth_increments.csv, where: {region: Dongara, sex: male}}
  options: {curve: von_bertalanffy}
set:
  sampling: {chains: 2, draws: 700, max_draws: 2500}
