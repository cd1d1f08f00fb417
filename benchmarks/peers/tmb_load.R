# Loads a compiled template. `taped` makes its objective for some data.
library(TMB)
given <- jsonlite::fromJSON("given.json", simplifyDataFrame = FALSE, simplifyMatrix = FALSE)
dyn.load(dynlib(given$template))
taped <- function(data, ...) {
  MakeADFun(data, given$parameters, DLL = given$template, silent = TRUE, checkParameterOrder = FALSE, ...)
}
