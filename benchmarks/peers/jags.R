# Samples index_removal.jags on a core a chain.
suppressMessages(library(rjags))
given <- jsonlite::fromJSON("given.json")
chain <- function(seed) {
  start <- c(given$start, .RNG.name = "base::Mersenne-Twister", .RNG.seed = seed)
  model <- jags.model("index_removal.jags", given$data, start, n.adapt = 500, quiet = TRUE)
  as.data.frame(coda.samples(model, given$names, given$draws, thin = given$thin, progress.bar = "none")[[1]])
}
chains <- parallel::mclapply(2 * given$seed + 0:1, chain, mc.cores = 2)
for (each in chains) if (inherits(each, "try-error")) stop(each)
jsonlite::write_json(list(chains = chains), "found.json", dataframe = "columns", digits = 6)
