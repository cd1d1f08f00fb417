# Hierarchical index-removal on real surveys, with a catchability for each of the three surveys and default priors.
model: index_removal
title: Southern rock lobster near Port Davey, Tasmania
notes:
  - The data are from Ihde, Hoenig and Frusher (2008), and were collected by the Tasmanian Aquaculture and Fisheries Institute.
data:
  depletion_surveys: ../data/tasmania_index_removal/surveys.csv
