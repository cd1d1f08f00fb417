# Recaptures of western rock lobsters off Dongara, by the UWA Marine Ecology Group, DPIRD and commercial fishers
# (Miller et al. 2023). Real data, not shipped.
model: growth
title: Growth off Dongara, 2017-2019
notes:
  - This checks the software. It is no assessment.
  - Most recaptures were in research pots, which kept animals of 40 mm, so no selectivity is applied.
data:
  growth_increments:
    file: ../../shared/data/wrl_dongara_tagging_2017_2019/release_recapture_pairs.csv
    columns: {release_length: release_cl_mm, recapture_length: recapture_cl_mm}
biology: {legal_size: 76, maturity_size: 90}
