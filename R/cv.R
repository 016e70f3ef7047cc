#' Cross-validation
#'
#' Holds data out, predicts them from the rest, and scores the predictions and their errors.
#'
#' Whole sites are held out, in all replicates and at all times, or with `by = "time"` whole
#' times. With `variables`, the other variables stay, which shows what they add.
#' A list in `folds` holds out exactly the rows that it names.
#'
#' The trend is estimated again in every split. The covariance parameters are those of the fit
#' unless `refit = TRUE`, so scores are a little optimistic, and more so with the empirical
#' standard deviations of [cc_varying()]. In return all splits share the work of one factorisation.
#'
#' A fit that used [cc_vecchia()] predicts from the nearest values that are kept. Its trend, and the
#' scale of each replicate of a [cc_student()], are then those of the fit unless `refit = TRUE`.
#'
#' # Scores
#' Each pools the held-out values of a repeat, and is then averaged over the repeats.
#'
#' | score | meaning | ideal |
#' |---|---|---|
#' | `rmse`, `mae` | root mean squared and mean absolute error | low |
#' | `bias` | mean of predicted less observed | 0 |
#' | `msse` | mean squared error in units of the standard error | 1 |
#' | `crps` | continuous ranked probability score | low |
#' | `log_score` | mean negative log predictive density | low |
#' | `coverage` | share of values within the prediction interval | `level` |
#'
#' @param f A `cc_fit`.
#' @param folds `"loo"` to leave out one site at a time, a number of random folds, or a list of
#'   vectors of row numbers.
#' @param holdout A number between 0 and 1: hold out this share of the sites at random, in place of
#'   `folds`. Over the repeats, every site is held out equally often.
#' @param repeats An integer: how often random folds or hold-outs are drawn.
#' @param variables Character: the variables to hold out. By default, all.
#' @param refit Logical: estimate the covariance parameters again in every split?
#' @param seed `NULL` or a whole number, as in [simulate()][simulate.cc_fit].
#' @param ... Must be empty.
#' @param level A number: the coverage of the prediction intervals.
#' @param by A string: `"site"`, or `"time"` for `folds` and `holdout` to count times. The kept
#'   times lie on both sides; for forecasts, give [predict()][predict.cc_fit] the past as `data`.
#' @return A `cc_cv`, which [plot()][plot.cc_cv] diagnoses: a list of the data frames `scores`, with
#'   a row for each variable, and `predictions`, with the `repetition`, `fold`, `row`, `variable`,
#'   `observed`, `predicted` and `se` of each held-out value, and for [cc_student()] its `df`.
#' @examples
#' f <- fit(cc_matern() + cc_nugget(), cbind(pressure, temperature) ~ 1, pacific_northwest,
#'   coords = c("lon", "lat")
#' )
#' cc_cv(f)
#' cc_cv(f, holdout = 0.25, repeats = 20, variables = "pressure", seed = 1)
#' @export
cc_cv <- function(
  f,
  folds = "loo",
  holdout = NULL,
  repeats = 1,
  variables = NULL,
  refit = FALSE,
  seed = NULL,
  ...,
  level = 0.95,
  by = "site"
) {
  check_no_dots(...)
  f <- check_fit(f)
  level <- check_proportion(level)
  if (!is.null(holdout) && !identical(folds, "loo")) {
    stop_crosscov("Give {.arg folds} or {.arg holdout}, not both.")
  }
  share <- if (is.null(holdout)) 1 else check_proportion(holdout)
  check_memory(
    16 * share * nobs(f) * check_count(repeats),
    "The predictions of these splits",
    "Use fewer repeats."
  )
  splits <- with_seed(seed, make_splits(f, folds, holdout, repeats, variables, by))
  solver <- kriging_solver(f)
  check_solver_memory(solver, f$observations, 3)

  held_out <- if (check_flag(refit)) {
    refit_splits(f, solver, splits$held)
  } else {
    predict_held_out(f$model, f$observations, solver, splits$held)
  }

  held <- unlist(splits$held)
  observations <- f$observations
  observed <- observations$value[held] + observations$offset[held]
  errors <- law_of(f$model)$predictive(kept_counts(observations, splits$held))
  scale <- sqrt(pmax(held_out$variance, 0))
  predictions <- list2DF(c(
    list(
      repetition = rep(splits$repetition, lengths(splits$held)),
      fold = rep(splits$fold, lengths(splits$held)),
      row = observations$row[held],
      variable = f$schema$variables[observations$variable[held]],
      observed = observed,
      predicted = observed - held_out$error,
      se = scale * sqrt(errors$variance)
    ),
    errors$columns
  ))
  structure(
    list(
      scores = score_predictions(predictions, f$schema$variables, level, errors),
      predictions = predictions,
      design = paste0(splits$description, if (refit) ", refitted in each split"),
      level = level,
      normal_scores = if (length(errors$columns) > 0) normal_scores(held_out$error / scale, errors)
    ),
    class = "cc_cv"
  )
}

#' For each held-out value, how many values of its replicate its split keeps
#' @noRd
kept_counts <- function(observations, held) {
  replicate <- observations$replicate[unlist(held)]
  removal <- group_rows(list(rep(seq_along(held), lengths(held)), replicate))
  replicate_counts(observations, replicate) - tabulate(removal)[removal]
}

#' Transform standardised errors from their own symmetric distribution to the standard normal one
#' @noRd
normal_scores <- function(z, errors) {
  -sign(z) * stats::qnorm(errors$cdf(-abs(z)))
}

#' The errors and variances of held-out observations under a complete model
#'
#' @param solver A list from `kriging_solver()`.
#' @param held A list of integer vectors.
#' @param is_refitted Logical: was the model fitted to the values that the one split keeps?
#' @noRd
predict_held_out <- function(model, observations, solver, held, is_refitted = FALSE) {
  task <- start_task("Cross-validating")
  split <- rep(seq_along(held), lengths(held))
  reply <- task$run(
    core_cross_validate,
    encode_model(model),
    weigh(observations, solver[["weights"]]),
    solver,
    unlist(held),
    split,
    is_refitted
  )
  if (identical(reply$failure, "collinear")) {
    stop_unsolvable_split(model, observations, held)
  }
  held_out <- core_value(reply, observations$row, encode_model(model))
  weight <- weights_of(observations$replicate[unlist(held)], solver[["weights"]])
  list(error = held_out$error / sqrt(weight), variance = held_out$variance / weight)
}

#' Explain why the core could not predict a split
#'
#' The core fails in the same way if a split leaves too few data for the trend and if the covariance
#' matrix is nearly singular. The rank of the design matrix tells the two apart.
#' @noRd
stop_unsolvable_split <- function(model, observations, held) {
  design <- observations$design
  lacks_data <- function(rows) qr(design[-rows, , drop = FALSE], tol = 1e-7)$rank < ncol(design)
  if (!is.null(Find(lacks_data, held))) {
    stop_crosscov(c(
      "A split leaves too few data to estimate the trend.",
      i = "Hold out less, or merge the rare levels of a factor."
    ))
  }
  found <- find_dependent_variables(observations, model$variables)
  stop_crosscov(class = "crosscov_singular", c(
    "The covariance matrix is too close to singular for cross-validation.",
    x = if (is.null(found)) "The other values determine those held out almost exactly.",
    describe_dependence(found)
  ))
}

#' The scores of each variable, pooled within each repeat and then averaged over the repeats
#'
#' @param errors The distribution of the standardised errors, from the model's law.
#' @noRd
score_predictions <- function(predictions, variables, level, errors = standard_normal) {
  error <- predictions$predicted - predictions$observed
  scale <- predictions$se / sqrt(errors$variance)
  z <- error / scale
  losses <- cbind(
    count = 1,
    rmse = error^2,
    mae = abs(error),
    bias = error,
    msse = (error / predictions$se)^2,
    crps = scale * errors$crps(z),
    log_score = log(scale) - errors$log_density(z),
    coverage = abs(z) <= errors$quantile((1 + level) / 2)
  )
  variables <- intersect(variables, predictions$variable)
  score <- function(variable) {
    own <- predictions$variable == variable
    sums <- rowsum(losses[own, , drop = FALSE], predictions$repetition[own])
    means <- sums[, -1, drop = FALSE] / sums[, "count"]
    means[, "rmse"] <- sqrt(means[, "rmse"])
    colMeans(means)
  }
  data.frame(variable = variables, do.call(rbind, lapply(variables, score)))
}

#' @export
print.cc_cv <- function(x, digits = 4, ...) {
  cat("Cross-validation: ", x$design, "\n\n", sep = "")
  print(x$scores, digits = digits, row.names = FALSE)
  cat(sprintf("\nHonest standard errors give msse near 1 and coverage near %s.\n", x$level))
  invisible(x)
}
