# Western rock lobsters with two T-bar tags, by DPIRD and the FRDC (de Lestang, Caputi and How 2016). Real data, not shipped.
model: tag_loss
title: Two T-bar tags
data:
  double_tags:
    file: ../../shared/data/wrl_double_tagging/double_tbar.csv
    columns: {both_marks: n_two_tags, one_mark: n_one_tag}
