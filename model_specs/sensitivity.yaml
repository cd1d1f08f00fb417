# The sensitivity grid of Hall et al. (2000), on the SIMULATED fishery of rock_lobster.yaml. It makes 28 fits.
# Write `vary` in place of `grid` to change one assumption at a time, in 10 fits.
# Some fits with large_from_age 2 have two modes and do not converge, which shows how the report treats such fits.
study: sensitivity
title: Natural mortality, the age of large animals, and efficiency creep
spec: rock_lobster.yaml
grid:
  priors.natural_mortality: [0.15, 0.226, 0.3]
  options.large_from_age: [2, 3, 4]
  priors.efficiency_creep: [0, 0.01, 0.02]
