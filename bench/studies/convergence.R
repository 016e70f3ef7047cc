# Fits from automatic starts, against the best of a start at the truth and ten random starts.
# Arguments: the first and the last case. Results are kept in build/convergence, so that a run
# resumes: empty it after a change to the package.

library(crosscov)
source("bench/studies/cases.R")
options(crosscov.threads = 1, cli.progress_show_after = Inf, width = 160)

#' The steepest rise within the box, in log-likelihood per standard error of a coordinate
#'
#' It is found by differences, and so owes nothing to the optimiser's gradient. At a kink, where
#' that gradient jumps, it is the rise that a step really gives.
projected_gradient <- function(f) {
  objective <- inside$reopen_objective(f, inside$start_task(""))
  x <- objective$estimate
  box <- objective$describe(x)
  centre <- objective$evaluate(x, 2)
  steps <- 0.01 * sign(centre$gradient) / sqrt(pmax(diag(centre$information), 0) + 1)
  rise <- function(k) {
    there <- objective$attempt(inside$into_box(replace(x, k, x[[k]] + steps[[k]]), box), 0)
    (there$loglik %||% -Inf) - centre$loglik
  }
  max(0, vapply(seq_along(x), rise, 0)) / 0.01
}

reference <- function(case) {
  starts <- replicate(10, model_at(case$model, case$arguments, random_coordinates), FALSE)
  # A random start can be singular, and is then refused.
  loglik_from <- function(start) {
    tryCatch(fit_case(case, start = start)$loglik, crosscov_singular = function(error) -Inf)
  }
  vapply(c(list(case$truth), starts), loglik_from, 0)
}

kept <- function(name, number, code) {
  path <- sprintf("build/convergence/%s-%d.rds", name, number)
  if (!file.exists(path)) {
    force(code)
    saveRDS(code, path)
  }
  readRDS(path)
}

run_case <- function(number) {
  case <- draw_case(number)
  best <- max(kept("reference", number, reference(case)))
  seconds <- system.time(f <- fit_case(case))[["user.self"]]
  data.frame(
    number,
    case$design,
    seconds,
    shortfall = best - f$loglik,
    converged = f$converged,
    gradient = projected_gradient(f),
    covered = prediction_coverage(f, case)
  )
}

summarise <- function(fits) {
  data.frame(
    fits = nrow(fits),
    within = sum(fits$shortfall <= 0.1),
    higher = sum(fits$shortfall < -0.1),
    converged = sum(fits$converged),
    gradient = max(0, fits$gradient[fits$converged]),
    coverage = mean(fits$covered),
    median_seconds = stats::median(fits$seconds),
    most_seconds = max(fits$seconds)
  )
}

limits <- if (length(commandArgs(TRUE)) > 0) as.integer(commandArgs(TRUE)) else c(1001, 1500)
dir.create("build/convergence", showWarnings = FALSE, recursive = TRUE)
results <- parallel::mclapply(
  limits[[1]]:limits[[2]],
  function(number) kept("fit", number, run_case(number)),
  mc.preschedule = FALSE
)
stopifnot("a case crashed" = all(vapply(results, is.data.frame, TRUE)))
results <- do.call(rbind, results)

for (factor in names(draw_design(1))) {
  cat("\n", factor, "\n", sep = "")
  print(do.call(rbind, lapply(split(results, results[[factor]]), summarise)), digits = 3)
}
print(subset(results, shortfall > 0.1 | !converged | gradient > 0.1), digits = 3, row.names = FALSE)
total <- summarise(results)
print(total, digits = 3, row.names = FALSE)
quit(status = as.integer(total$within < 0.99 * total$fits || total$gradient > 0.1))
