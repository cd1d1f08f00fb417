study: calibration
replicates: 100
spec:
  model: settlement
  season_start: 1 May
  data:
    collectors: {file: ../../data/settlement/collectors.csv, where: {month: [9, 10]}}
  priors: # The default's cv of 5 would often give a site no animal at all.
    site_settlement: {distribution: lognormal, median: 15, cv: 1}
