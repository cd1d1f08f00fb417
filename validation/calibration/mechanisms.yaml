study: calibration
replicates: 20
spec: # A second fleet, catch with error, a maturity state, moults, and parameters that vary.
  model: size_structured
  data:
    catch: ../designs/fleet_catch.csv
    cpue: {file: ../designs/zone_cpue.csv, where: {zone: A}, columns: {series: zone}}
    sizes: {file: ../designs/sizes.csv, where: {season: [2011, 2014, 2017, 2020]}}
  options:
    size_range: [68, 124]
    bin_width: 8
    recruit_sizes: [68, 76]
    sizes_of: caught
    size_samples: {likelihood: multinomial}
    conditioning: catch_with_error
    fleets: {illegal: {regulated: false}}
    states: [immature, mature]
    mature_states: mature
    transfers: [{from_state: immature, to_state: mature, sex: female, curve: logistic}]
    curve: linear
    moult_curve: {shape: logistic, falling: true}
  varies:
    cpue.catchability: {blocks: [2015]}
    natural_mortality: {trend: true}
  biology: {species: western rock lobster}
  priors:
    setose_share: 0
    female.growth_intercept: &intercept {distribution: lognormal, median: 14, cv: 0.1}
    male.growth_intercept: *intercept
    female.growth_slope: 0.05
    male.growth_slope: 0.05
    female.growth_sd: 4
    male.growth_sd: 4
    moult_curve.midpoint: {distribution: lognormal, median: 105, cv: 0.05}
    moult_curve.width: 10
