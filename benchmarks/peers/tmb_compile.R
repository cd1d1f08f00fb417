given <- jsonlite::fromJSON("given.json")
TMB::compile(paste0(given$template, ".cpp"), flags = "-O3 -march=native", framework = "TMBad", safebounds = FALSE,
             libinit = FALSE, openmp = FALSE)
writeLines("{}", "found.json")
