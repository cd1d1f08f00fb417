# Western rock lobsters with a T-bar tag and a snipped pleopod, by DPIRD and the FRDC (de Lestang, Caputi and How 2016).
# Real data, not shipped.
model: tag_loss
title: A T-bar tag and a snip
data:
  double_tags:
    file: ../../shared/data/wrl_double_tagging/tbar_plus_pleopod_snip.csv
    columns: {both_marks: n_tag_and_snip, one_mark: n_snip_only}
options: {design: tag_and_mark}
