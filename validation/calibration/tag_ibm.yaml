study: calibration
replicates: 100
spec:
  model: tag_ibm
  season_start: 15 Jan
  steps: [15 Jan, 1 Mar, 1 May, 1 Jul, 15 Sep, 15 Nov, 15 Dec]
  data:
    tags: {file: ../../data/tagging/tags.csv, where: {release_area: [7, 8]}}
    effort: {file: ../../data/tagging/effort.csv, where: {area: [7, 8]}}
    double_tags: ../../data/tagging/double_tags.csv
  biology: {legal_size: 76, maturity_size: 90}
  options:
    last_period: 2018-12
    moves: [{step: 7, from_area: 7, to_area: 8}]
  priors:
    high_grading: 0.25
