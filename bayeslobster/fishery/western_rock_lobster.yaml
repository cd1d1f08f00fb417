# The default biology: the western rock lobster, Panulirus cygnus.
# Hall et al. (2000), FRDC project 97/104, section 4.6, except where marked as assumed.
legal_size: 76
entry_length: 78
moult_increment: 4
length_cv: 0.06 # assumed: about 5 mm at legal size
female: {asymptotic_length: 122.5, growth_rate: 0.240, weight_coefficient: 2.5053e-6, weight_exponent: 2.778}
male: {asymptotic_length: 141.4, growth_rate: 0.236, weight_coefficient: 1.6068e-6, weight_exponent: 2.8682}
maturity_size: 90 # the north coastal zone
fecundity_coefficient: 1.92
fecundity_exponent: 2.69
broods: 2
