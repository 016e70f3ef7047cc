# How often the 95% intervals of a Bayesian fit with default priors hold the truth, on the data sets
# of coverage.R: a parsimonious Matérn and a nugget on two variables. A maximum-likelihood fit of
# the same data is the comparison. Arguments: the number of data sets, of sites in each, and of
# draws.

library(crosscov)
source("bench/studies/cases.R")
options(crosscov.threads = 1, cli.progress_show_after = Inf, width = 120)

sizes <- if (length(commandArgs(TRUE)) > 0) as.integer(commandArgs(TRUE)) else c(160, 50, 400)
designs <- expand.grid(
  range = c("short", "long"),
  layout = c("clustered", "regular"),
  correlation = c("weak", "near bound"),
  stringsAsFactors = FALSE
)
common <- list(family = "parsimonious", variables = 2, sharing = "shared", nugget = "present")

run_case <- function(number) {
  case <- draw_case(number, c(common, designs[number %% nrow(designs) + 1, ], sites = sizes[[2]]))
  control <- list(draws = sizes[[3]])
  time <- system.time(f <- fit_case(case, method = "bayes", seed = number, control = control))
  entries <- inside$model_entries(case$truth)
  truth <- c(0 * coef(f), stats::setNames(entries$value, entries$label)[f$status != "fixed"])
  limits <- rbind(confint(f, which = "mean"), confint(f, which = "covariance"))
  parameter <- sub(".*Intercept.*", "mean", sub("\\[.*", "", names(truth)))
  100 * c(
    tapply(limits[, 1] <= truth & truth <= limits[, 2], parameter, mean),
    prediction = prediction_coverage(f, case),
    `prediction after ML` = prediction_coverage(fit_case(case), case),
    `well mixed` = f$converged,
    `No-U-Turn` = f$posterior$sampler == "hamiltonian",
    seconds = (time[[1]] + time[[2]]) / 100
  )
}

# A row is a data set, so the errors allow for the dependence within one.
results <- do.call(rbind, parallel::mclapply(seq_len(sizes[[1]]), run_case))
design <- designs[seq_len(nrow(results)) %% nrow(designs) + 1, ]
means <- function(rows) colMeans(results[rows, ])
print(round(digits = 1, cbind(
  all = colMeans(results),
  error = apply(results, 2, stats::sd) / sqrt(nrow(results)),
  `long range` = means(design$range == "long"),
  `near bound` = means(design$correlation == "near bound")
)))
