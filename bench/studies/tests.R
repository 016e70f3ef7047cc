# The size and power of the tests of symmetry and separability, at the 5% level.
# Arguments pick the methods: `Rscript bench/studies/tests.R contrasts bootstrap`.

library(crosscov)
options(cli.progress_show_after = Inf, crosscov.threads = 1)
methods <- if (length(commandArgs(TRUE)) > 0) commandArgs(TRUE) else c("contrasts", "bootstrap")

set.seed(1)
sites <- data.frame(x = stats::runif(50), y = stats::runif(50))
unit_sd <- c(a = 1, b = 1)
separable <- cc_separable(cc_shape("exponential", 0.2), sd = unit_sd, cor = 0.6)
signals <- list(
  separable = separable,
  shifted = cc_lagged(separable, rbind(c(0, 0), c(0.1, 0))),
  unequal = cc_matern("flexible", unit_sd, range = 0.1, smoothness = c(0.5, 2), cor = 0.4)
)
alternatives <- c(symmetry = "shifted", separability = "unequal")
bootstrap_runs <- list(
  symmetry = c(size = 400, power = 100),
  separability = c(size = 1500, power = 200)
)

#' Apply a test to many data sets from a signal with measurement error
run_tests <- function(property, signal, replicates, runs, ...) {
  set.seed(2)
  test <- match.fun(paste0("cc_test_", property))
  model <- signals[[signal]] + cc_nugget(0.3)
  lapply(seq_len(runs), function(run) {
    draws <- stats::simulate(model, replicates, newdata = sites)
    data <- data.frame(sites, year = rep(seq_len(replicates), each = nrow(sites)), row.names = NULL)
    data[c("a", "b")] <- list(c(draws[, "a", ]), c(draws[, "b", ]))
    test(cbind(a, b) ~ 1, data, c("x", "y"), replicate = "year", ...)
  })
}

report <- function(method, property, signal, replicates, runs, rate, error) {
  row <- "| %s | %s | %s | %d | %d | %.1f%% | %.1f |\n"
  cat(sprintf(row, method, property, signal, replicates, runs, 100 * rate, 100 * error))
}

study_contrasts <- function(property, signal, replicates, runs) {
  rate <- mean(vapply(run_tests(property, signal, replicates, runs), `[[`, 0, "p.value") <= 0.05)
  report("contrasts", property, signal, replicates, runs, rate, sqrt(rate * (1 - rate) / runs))
}

# One bootstrap draw from each data set, pooled, gives the critical value. It is itself uncertain,
# so the Monte Carlo error comes from resampling the runs.
study_bootstrap <- function(property, signal, runs) {
  results <- suppressWarnings(run_tests(property, signal, 1, runs, nsim = 1))
  observed <- vapply(results, `[[`, 0, "statistic")
  simulated <- vapply(results, `[[`, 0, "draws")
  rate <- function(k) mean(observed[k] > stats::quantile(simulated[k], 0.95, type = 6))
  error <- stats::sd(replicate(1000, rate(sample(runs, replace = TRUE))))
  report("bootstrap", property, signal, 1, runs, rate(seq_len(runs)), error)
}

for (property in names(alternatives)) {
  if ("contrasts" %in% methods) {
    for (replicates in c(12, 24)) {
      study_contrasts(property, "separable", replicates, 1000)
      study_contrasts(property, alternatives[[property]], replicates, 200)
    }
  }
  if ("bootstrap" %in% methods) {
    study_bootstrap(property, "separable", bootstrap_runs[[property]][["size"]])
    study_bootstrap(property, alternatives[[property]], bootstrap_runs[[property]][["power"]])
  }
}
