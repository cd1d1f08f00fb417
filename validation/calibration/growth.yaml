study: calibration
replicates: 100
spec:
  model: growth
  data:
    growth_increments: {file: ../../data/growth/growth_increments.csv, where: {region: Dongara, sex: male}}
  options: {curve: von_bertalanffy}
