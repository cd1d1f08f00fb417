# Answers each position on its input with the template's value and gradient, until that input ends.
source("tmb_load.R")
model <- taped(given$data)
input <- file("stdin", "rb")
output <- file("/dev/stdout", "wb", raw = TRUE)
while (length(position <- readBin(input, "double", length(model$par)))) {
  writeBin(c(model$fn(position), model$gr(position)), output)
  flush(output)
}
