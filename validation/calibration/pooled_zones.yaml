study: calibration
replicates: 20
spec: # Two zones, which share their priors.
  model: age_structured
  data: {catch: ../designs/zone_catch.csv, cpue: ../designs/zone_cpue.csv}
  options: {max_age: 6}
  priors: {setose_small: 0, setose_large: 0}
