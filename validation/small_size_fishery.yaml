# The design of a SIMULATED fishery for studies: 20 seasons of catch and CPUE, and seven samples of sizes.
model: size_structured
title: A small simulated fishery, by size
simulated: true
data: {catch: designs/catch.csv, cpue: designs/cpue.csv, sizes: designs/sizes.csv}
options: {size_range: [68, 124], bin_width: 8, recruit_sizes: [68, 76], sizes_of: caught}
biology: {species: western rock lobster}
priors: {setose_share: 0}
