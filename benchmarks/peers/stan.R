# Samples age.stan on a core a chain. Compiling is not timed.
suppressMessages(library(rstan))
given <- jsonlite::fromJSON("given.json")
# With -march=native, Eigen aligns memory otherwise than in Debian's rstan, and chains crash.
writeLines(paste0("CXX", c("14", "17"), "FLAGS = -O3 -w"), "Makevars")
Sys.setenv(R_MAKEVARS_USER = normalizePath("Makevars"))
model <- stan_model("age.stan", boost_lib = "/usr/include")
seconds <- system.time(
  fit <- sampling(model, given$data, chains = given$chains, cores = given$chains, warmup = given$tune,
                  iter = given$tune + given$draws, init = function() given$start, seed = 1, refresh = 0)
)[["elapsed"]]
draws <- as.array(fit)
found <- list(seconds = seconds, names = dimnames(draws)[[3]], draws = c(draws),
              steps = mean(get_num_leapfrog_per_iteration(fit)), divergences = get_num_divergent(fit))
jsonlite::write_json(found, "found.json", digits = NA, auto_unbox = TRUE)
