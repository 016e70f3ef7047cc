# The size and power of the tests of symmetry, separability and stationarity, at the 5% level.
# Arguments pick rows of the study, as in `Rscript bench/studies/tests.R stationarity bootstrap`.

library(crosscov)
options(cli.progress_show_after = Inf, crosscov.threads = 1)

studies <- utils::read.table(header = TRUE, text = "
  property      method     layout     signal     replicates  runs
  symmetry      contrasts  uniform    separable  12          1000
  symmetry      contrasts  uniform    shifted    12           200
  symmetry      contrasts  uniform    separable  24          1000
  symmetry      contrasts  uniform    shifted    24           200
  symmetry      bootstrap  uniform    separable   1           400
  symmetry      bootstrap  uniform    shifted     1           100
  separability  contrasts  uniform    separable  12          1000
  separability  contrasts  uniform    unequal    12           200
  separability  contrasts  uniform    separable  24          1000
  separability  contrasts  uniform    unequal    24           200
  separability  bootstrap  uniform    separable   1          1500
  separability  bootstrap  uniform    unequal     1           200
  stationarity  contrasts  clustered  separable  24           800
  stationarity  bootstrap  clustered  separable   1           800
  stationarity  contrasts  clustered  separable  12           800
  stationarity  contrasts  uniform    separable  24           800
  stationarity  bootstrap  uniform    separable   1           800
  stationarity  contrasts  uniform    wider      24           100
  stationarity  contrasts  clustered  wider      24           100
  stationarity  contrasts  clustered  wider      12           100
  stationarity  bootstrap  uniform    doubled     1           100
  stationarity  bootstrap  clustered  doubled     1           100
")

set.seed(1)
uniform <- data.frame(x = stats::runif(50), y = stats::runif(50))
cluster <- data.frame(x = stats::rnorm(25, 0.2, 0.05), y = stats::rnorm(25, 0.2, 0.05))
layouts <- list(uniform = uniform, clustered = rbind(uniform[1:25, ], cluster))

unit_sd <- c(a = 1, b = 1)
separable <- cc_separable(cc_shape("exponential", 0.2), sd = unit_sd, cor = 0.6)
signals <- list(
  separable = separable,
  shifted = cc_lagged(separable, rbind(c(0, 0), c(0.1, 0))),
  unequal = cc_matern("flexible", unit_sd, range = 0.1, smoothness = c(0.5, 2), cor = 0.4),
  wider = separable,
  doubled = separable
)
# These signals are multiplied by a factor in the half of the sites with the larger `x`.
factors <- c(wider = 1.3, doubled = 2)

#' Apply a test to many data sets from a signal with measurement error
run_tests <- function(study, ...) {
  set.seed(2)
  test <- match.fun(paste0("cc_test_", study$property))
  model <- signals[[study$signal]] + cc_nugget(0.3)
  sites <- layouts[[study$layout]]
  is_scaled <- study$signal %in% names(factors) & sites$x > stats::median(sites$x)
  scale <- ifelse(is_scaled, factors[study$signal], 1)
  years <- rep(seq_len(study$replicates), each = nrow(sites))
  lapply(seq_len(study$runs), function(run) {
    draws <- stats::simulate(model, study$replicates, newdata = sites)
    data <- data.frame(sites, year = years, row.names = NULL)
    data[c("a", "b")] <- list(scale * c(draws[, "a", ]), scale * c(draws[, "b", ]))
    result <- suppressWarnings(test(cbind(a, b) ~ 1, data, c("x", "y"), replicate = "year", ...))
    result[c("p.value", "statistic", "draws")]
  })
}

study_contrasts <- function(study) {
  rate <- mean(vapply(run_tests(study), `[[`, 0, "p.value") <= 0.05)
  c(rate, sqrt(rate * (1 - rate) / study$runs))
}

# One bootstrap draw from each data set, pooled, gives the critical value. It is itself uncertain,
# so the Monte Carlo error comes from resampling the runs.
study_bootstrap <- function(study) {
  results <- run_tests(study, nsim = 1)
  observed <- vapply(results, `[[`, 0, "statistic")
  simulated <- vapply(results, `[[`, 0, "draws")
  rate <- function(k) mean(observed[k] > stats::quantile(simulated[k], 0.95, type = 6))
  c(rate(seq_len(study$runs)), stats::sd(replicate(1000, rate(sample(study$runs, replace = TRUE)))))
}

for (row in seq_len(nrow(studies))) {
  study <- studies[row, ]
  if (all(commandArgs(TRUE) %in% unlist(study))) {
    result <- 100 * match.fun(paste0("study_", study$method))(study)
    cat("|", paste(study, collapse = " | "), sprintf("| %.1f ± %.1f |\n", result[[1]], result[[2]]))
  }
}
