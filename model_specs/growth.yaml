# Monthly growth from 3,000 simulated recaptures. data/growth/truth.csv holds the values behind them.
model: growth
title: Simulated growth, in five regions
simulated: true
data:
  growth_increments: ../data/growth/growth_increments.csv
biology:
  legal_size: 76
  maturity_size: {Abrolhos: 65, Dongara: 90, Jurien: 90, Lancelin: 95, Fremantle: 95}
options:
  no_growth_months: [Jul, Aug, Sep] # the closed season
  selectivity: {length: 67.8, width: 2.64} # Hall et al. (2000)
