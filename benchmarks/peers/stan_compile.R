suppressMessages(library(rstan))
# With -march=native, Eigen aligns memory otherwise than in Debian's rstan, and chains crash.
writeLines(paste0("CXX", c("14", "17"), "FLAGS = -O3 -w"), "Makevars")
Sys.setenv(R_MAKEVARS_USER = normalizePath("Makevars"))
saveRDS(stan_model("age.stan", boost_lib = "/usr/include"), "age.rds")
writeLines("{}", "found.json")
