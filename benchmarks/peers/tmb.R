# Gives a template's value, its gradient and the time of a gradient, for each set of data.
source("tmb_load.R")

measure <- function(data) {
  model <- taped(data)
  # The tape is evaluated only from the first parameter that has changed, so each call moves them all.
  points <- list(model$par, model$par * (1 + 1e-12))
  batch <- function(number) system.time(for (n in 1:number) model$gr(points[[n %% 2 + 1]]))[["elapsed"]] / number
  number <- 2 * max(1, round(0.1 / batch(4)))
  list(ms = 1000 * median(replicate(9, batch(number))), value = model$fn(model$par), gradient = c(model$gr(model$par)))
}
jsonlite::write_json(lapply(given$data, measure), "found.json", digits = NA, auto_unbox = TRUE)
