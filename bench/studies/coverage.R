# How often 95% intervals hold the truth, for a parsimonious Matérn and a nugget on two variables.
# Arguments: the number of data sets, and of sites in each.

library(crosscov)
source("bench/studies/cases.R")
options(crosscov.threads = 1, cli.progress_show_after = Inf, width = 120)

sizes <- if (length(commandArgs(TRUE)) > 0) as.integer(commandArgs(TRUE)) else c(400, 100)
designs <- expand.grid(
  range = c("short", "long"),
  layout = c("clustered", "regular"),
  correlation = c("weak", "near bound"),
  stringsAsFactors = FALSE
)
common <- list(family = "parsimonious", variables = 2, sharing = "shared", nugget = "present")

run_case <- function(number) {
  design <- c(common, designs[number %% nrow(designs) + 1, ], sites = sizes[[2]])
  case <- draw_case(number, design)
  f <- fit_case(case)
  entries <- inside$model_entries(case$truth)
  truth <- c(0 * coef(f), stats::setNames(entries$value, entries$label)[f$status != "fixed"])
  holds <- function(method) {
    limits <- suppressWarnings(rbind(
      confint(f, which = "mean", method = method),
      confint(f, which = "covariance", method = method)
    ))
    limits[, 1] <= truth & truth <= limits[, 2]
  }
  data.frame(
    parameter = sub(".*Intercept.*", "mean", sub("\\[.*", "", names(truth))),
    range = design$range,
    wald = holds("wald"),
    profile = holds("profile"),
    prediction = prediction_coverage(f, case)
  )
}

results <- do.call(rbind, parallel::mclapply(seq_len(sizes[[1]]), run_case))
summarise <- function(part) {
  long <- part[part$range == "long", ]
  data.frame(
    intervals = nrow(part),
    no_wald = mean(is.na(part$wald)),
    wald = mean(part$wald, na.rm = TRUE),
    profile = mean(part$profile),
    wald_long = mean(long$wald, na.rm = TRUE),
    profile_long = mean(long$profile)
  )
}
print(do.call(rbind, lapply(split(results, results$parameter), summarise)), digits = 3)
cat("Prediction intervals:", format(mean(results$prediction), digits = 3), "\n")
