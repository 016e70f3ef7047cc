# Samples the posterior of an exponential LMC with spBayes, for bench/jobs/posterior.R. It runs in
# an R of its own. The argument is a file with the data and the further arguments of spMvLM(), and
# receives the result.

path <- commandArgs(TRUE)[[1]]
problem <- readRDS(path)
model <- list(
  list(a ~ 1, b ~ 1),
  coords = as.matrix(problem$data[c("x", "y")]),
  cov.model = "exponential",
  verbose = FALSE
)
set.seed(1)
seconds <- system.time(result <- do.call(spBayes::spMvLM, c(model, problem)))
saveRDS(list(draws = unclass(result$p.theta.samples), seconds = sum(seconds[1:2])), path)
