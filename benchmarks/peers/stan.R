# Samples the compiled age.stan, on a core a chain.
suppressMessages(library(rstan))
given <- jsonlite::fromJSON("given.json")
fit <- sampling(readRDS("age.rds"), given$data, chains = given$chains, cores = given$chains, warmup = given$tune,
                iter = given$tune + given$draws, init = "0", seed = given$seed, refresh = 0,
                control = list(adapt_delta = given$target_accept))
found <- list(seconds = colMeans(get_elapsed_time(fit)), draws = c(as.array(fit, pars = "whitened")),
              steps = mean(get_num_leapfrog_per_iteration(fit)), divergences = get_num_divergent(fit))
jsonlite::write_json(found, "found.json", digits = NA, auto_unbox = TRUE)
