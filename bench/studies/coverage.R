# How often 95% confidence intervals hold the truth. Arguments pick the studies, and a number
# replaces their counts of data sets: `Rscript bench/studies/coverage.R default reml 20`.

library(crosscov)
source("bench/studies/cases.R")
options(crosscov.threads = 1, cli.progress_show_after = Inf, width = 120)

designs <- expand.grid(
  range = c("short", "long"),
  layout = c("clustered", "regular"),
  correlation = c("weak", "near bound"),
  stringsAsFactors = FALSE
)

#' Two variables with a nugget, in one of the designs
study_case <- function(number, family = "parsimonious", sites = 100) {
  common <- list(family = family, variables = 2, sharing = "shared", nugget = "present")
  draw_case(number, c(common, designs[number %% nrow(designs) + 1, ], sites = sites))
}

#' The true value of every estimate of a fit. The trend is zero.
true_values <- function(f, model) {
  entries <- inside$model_entries(model)
  c(0 * coef(f), stats::setNames(entries$value, entries$label)[names(coef(f, "covariance"))])
}

#' Whether each interval of `confint()` holds the truth, or `NA` if there is no interval
holds <- function(f, truth, method) {
  limits <- suppressMessages(rbind(
    confint(f, which = "mean", method = method),
    confint(f, which = "covariance", method = method)
  ))
  # An angle is the same after half a turn.
  is_angle <- grepl("angle", names(truth))
  nearest <- truth + 180 * round((c(coef(f), coef(f, "covariance")) - truth) / 180)
  truth[is_angle] <- nearest[is_angle]
  unname(limits[, 1] <= truth & truth <= limits[, 2])
}

parameter_names <- function(truth) {
  sub("^[ab]:.*", "mean", sub("\\[.*", "", names(truth)))
}

compare_methods <- function(f, truth) {
  has_warned <- FALSE
  default <- withCallingHandlers(holds(f, truth, "auto"), warning = function(warning) {
    has_warned <<- TRUE
    rlang::cnd_muffle(warning)
  })
  wald <- holds(f, truth, "wald")
  data.frame(parameter = parameter_names(truth), default, wald, has_warned)
}

by_method <- function(method) {
  function(number) {
    case <- study_case(number)
    f <- fit_case(case, method = method)
    result <- compare_methods(f, true_values(f, case$truth))
    cbind(result, default_long = if (case$design$range == "long") result$default else NA)
  }
}

other_families <- function(number) {
  others <- setdiff(names(families), c("parsimonious", "geostrophic", "lmc", "nested"))
  family <- others[[number %% length(others) + 1]]
  case <- study_case(number, family, sites = 75)
  f <- fit_case(case)
  replace(compare_methods(f, true_values(f, case$truth)), "parameter", family)
}

response_laws <- function(number) {
  set.seed(number)
  data <- data.frame(x = stats::runif(100), y = stats::runif(100), w = stats::rnorm(100))
  signal <- cc_separable(cc_shape("exponential", 0.15), sd = c(a = 1))
  field <- c(stats::simulate(signal, newdata = data, coords = c("x", "y")))
  law <- c("poisson", "censored")[[number %% 2 + 1]]
  model <- cc_separable("exponential")
  f <- if (law == "poisson") {
    data$a <- stats::rpois(100, 5 * exp(field))
    fit(model, a ~ w + offset(log(5) + 0 * w), data, c("x", "y"), family = stats::poisson())
  } else {
    data[c("a", "below")] <- list(pmax(field, -0.5), field < -0.5)
    fit(model, a ~ w, data, c("x", "y"), censored = "below")
  }
  truth <- c(0 * coef(f), `separable:range` = 0.15, `separable:sd[a]` = 1)
  replace(compare_methods(f, truth), "parameter", law)
}

#' The intervals of a fit that can afford no profile, with from 1 to 100 replicates
without_profiles <- function(number) {
  case <- study_case(20000 + number, sites = 60)
  replicates <- c(1, 4, 4, 12, 12, 40, 100)[[number %% 7 + 1]]
  sites <- case$arguments$data[c("x", "y")]
  draws <- stats::simulate(case$truth, replicates, newdata = sites)
  data <- data.frame(sites, run = rep(seq_len(replicates), each = 60), row.names = NULL)
  data[c("a", "b")] <- list(c(draws[, "a", ]), c(draws[, "b", ]))
  case$arguments[c("formula", "data", "replicate")] <- list(cbind(a, b) ~ x, data, "run")
  f <- fit_case(case)
  errors <- inside$local_errors(f)
  intervals <- do.call(rbind, lapply(c("mean", "covariance"), function(which) {
    positions <- seq_along(coef(f, which))
    found <- inside$find_intervals(f, which, positions, 0.95, "auto", 0, errors)
    has_error <- !is.na(found$lower)
    cbind(inside$with_every_limit(found, positions, 0.95, errors), has_error)
  }))
  truth <- true_values(f, case$truth)
  is_held <- intervals$lower <= truth & truth <= intervals$upper
  data.frame(
    parameter = parameter_names(truth),
    trusted = ifelse(intervals$kind == "wald", is_held, NA),
    doubtful = ifelse(intervals$kind == "doubtful" & intervals$has_error, is_held, NA),
    no_error = ifelse(intervals$has_error, NA, is_held)
  )
}

studies <- list(
  default = list(run = by_method("ml"), count = 400),
  reml = list(run = by_method("reml"), count = 48),
  pairwise = list(run = by_method("pairwise"), count = 32),
  families = list(run = other_families, count = 21),
  laws = list(run = response_laws, count = 100),
  unaffordable = list(run = without_profiles, count = 140)
)

#' A percentage with its Monte Carlo error and its count. Intervals of one data set are correlated.
share <- function(is_true, case) {
  is_known <- !is.na(is_true)
  rate <- mean(is_true[is_known])
  error <- sqrt(sum(rowsum(is_true[is_known] - rate, case[is_known])^2)) / sum(is_known)
  sprintf("%.1f ± %.1f (%d)", 100 * rate, 100 * error, sum(is_known))
}

arguments <- commandArgs(TRUE)
count <- as.integer(grep("^[0-9]+$", arguments, value = TRUE))
chosen <- intersect(arguments, names(studies))
for (name in if (length(chosen) > 0) chosen else names(studies)) {
  numbers <- seq_len(c(count, studies[[name]]$count)[[1]])
  cases <- parallel::mclapply(numbers, function(case) cbind(studies[[name]]$run(case), case))
  results <- do.call(rbind, cases)
  columns <- setdiff(names(results), c("parameter", "case"))
  parts <- c(split(results, results$parameter), list(all = results))
  cat("\n", name, "\n", sep = "")
  print(noquote(t(vapply(
    parts,
    function(part) vapply(part[columns], share, "", part$case),
    character(length(columns))
  ))))
}
