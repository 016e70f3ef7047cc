# This file scores held-out values, and makes and prints the class `cc_cv`.

#' @param f A `cc_fit`.
#' @param held_out A list from `predict_splits()` or `predict_test_set()`.
#' @param level A number: the coverage of the prediction intervals.
#' @noRd
new_cc_cv <- function(f, held_out, level) {
  errors <- law_of(f$model)$predictive(held_out$counts, held_out$weight)
  scale <- sqrt(pmax(held_out$variance, 0))
  predictions <- list2DF(c(
    held_out$columns,
    list(
      predicted = held_out$columns$observed - held_out$error,
      se = scale * sqrt(errors$variance)
    ),
    errors$columns
  ))
  result <- list(
    scores = score_predictions(predictions, f$schema$variables, level, errors),
    predictions = predictions,
    design = held_out$design,
    level = level,
    normal_scores = if (length(errors$columns) > 0) normal_scores(held_out$error / scale, errors)
  )
  result$distances <- held_out$distances
  structure(result, class = "cc_cv")
}

#' Transform standardised errors from their own symmetric distribution to the standard normal one
#' @noRd
normal_scores <- function(z, errors) {
  -sign(z) * stats::qnorm(errors$cdf(-abs(z)))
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
  pool_losses(losses, predictions, variables)
}

#' @param losses A matrix with a row for each of the `predictions`, and a column for each score.
#' @noRd
pool_losses <- function(losses, predictions, variables) {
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
  if (!is.null(x$distances)) {
    cat("\nDistance to the nearest data:\n")
    print(signif(x$distances, 3))
    cat(describe_match(x$distances), "\n", sep = "")
  }
  invisible(x)
}
