# The size model's mode and sdreport. Its recruits are random effects, or else its variances are held.
source("tmb_load.R")
seconds <- system.time({
  model <- if (given$random) taped(given$data, random = "log_recruits")
           else taped(given$data, map = list(log_sds = factor(c(NA, NA))))
  found <- nlminb(model$par, model$fn, model$gr, scale = 1 / given$scale, control = list(iter.max = 3000, eval.max = 5000))
  report <- sdreport(model, found$par)
})[["elapsed"]]
stopifnot(report$pdHess)
found <- list(seconds = seconds, mode = unname(found$par), covariance = c(report$cov.fixed))
jsonlite::write_json(found, "found.json", digits = NA, auto_unbox = TRUE)
