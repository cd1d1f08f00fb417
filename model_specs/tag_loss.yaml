# Tag loss from two simulated trials. data/tagging/truth.csv holds the values behind them.
model: tag_loss
title: Simulated double-tag and tag-and-mark trials
simulated: true
data:
  double_tags: ../data/tagging/double_tags.csv
