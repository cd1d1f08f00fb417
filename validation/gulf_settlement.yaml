# Young American lobsters on collectors in the southern Gulf of St Lawrence. The counts are not part of this project.
model: settlement
title: Lobster settlement, southern Gulf of St Lawrence, 2008-2020
notes:
  - This is a software check. The data are by Fisheries and Oceans Canada and its partners.

data:
  collectors:
    file: ../../shared/data/gulf_lobster_settlement/collectors.csv
    columns: {season: year, count: n_young_of_year}
    where: {condition: OK, deep: 0}

options:
  collector_area: 0.557 # square metres
