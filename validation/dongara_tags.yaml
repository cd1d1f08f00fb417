# Research potting of western rock lobsters off Dongara, by the UWA Marine Ecology Group, DPIRD and commercial fishers
# (Miller et al. 2023). Real data, not shipped. It has no commercial effort, so it gives no harvest rate.
model: tag_ibm
title: Dongara tagging, 2017-2019
notes:
  - This checks the software. It is no assessment.
  - Tag loss is from the trial with a tag and a snip, whose recaptures were also by staff.
data:
  tag_captures:
    file: ../../shared/data/wrl_dongara_tagging_2017_2019/captures.csv
    columns: {area: location, length: cl_mm, fleet: source}
  pot_lifts:
    file: ../../shared/data/wrl_dongara_tagging_2017_2019/pot_lifts.csv
    columns: {area: location, fleet: source}
  double_tags:
    file: ../../shared/data/wrl_double_tagging/tbar_plus_pleopod_snip.csv
    columns: {both_marks: n_tag_and_snip, one_mark: n_snip_only}
biology: {legal_size: 76}
options:
  design: tag_and_mark
  mixing: true # many tags were caught again within the trip of their release
  fleets:
    research: [uwa_2017, uwa_2018_19, dpird_seven_mile]
    commercial: [fisher_return_via_dpird, fisher_return_direct]
sampling: {target_accept: 0.95}
