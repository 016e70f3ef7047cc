# This file tells the user when many targets are remote: so far beyond the fitted range that their
# prediction is only the trend.
#
# A target is remote if the data explain almost none of the variance of any variable's signal. Its
# prediction is then no more precise than the model alone, which is free to check. An uncertain
# trend can have the same effect, so suspects are then co-kriged from their nearest data without it.

# The share of the signal's variance that one datum explains at a correlation of 0.05.
remote_share <- 0.05^2

#' Look for suspects in a sample of some targets that have been co-kriged
#'
#' @param f A `cc_fit`.
#' @param targets A list from `targets_for_fit()`.
#' @param kriged A list from `co_krige()`.
#' @return `NULL`, or a list of the `count` of targets in replicates that have data, the encoded
#'   `suspects`, and the `weight`: the number of targets that each suspect stands for.
#' @noRd
screen_remote <- function(f, targets, kriged, with_nugget) {
  encoded <- targets$encoded
  known <- which(encoded$replicate <= length(f$schema$replicates))
  if (is_areal(f$model) || is_intrinsic(f$model) || length(known) == 0) {
    return(NULL)
  }
  sample <- known
  if (length(known) > 200) {
    # Steps of the golden ratio spread evenly, and cannot fall in step with the rows of a grid.
    sample <- known[ceiling((seq_len(200) * (sqrt(5) - 1) / 2) %% 1 * length(known))]
  }
  sites <- some_targets(encoded, sample)
  variance <- diagonals(kriged$covariance[targets$rows[sample], , , drop = FALSE])
  variance <- variance * weights_of(sites$replicate, f[["weights"]])
  is_suspect <- explains_nothing(f$model, sites, variance, with_nugget)
  list(
    count = length(known),
    suspects = some_targets(sites, which(is_suspect)),
    weight = length(known) / length(sample)
  )
}

#' Whether the variances of some predictions are hardly below those of the model, in all variables
#'
#' @param variance A matrix, sites by variables.
#' @noRd
explains_nothing <- function(model, sites, variance, with_nugget) {
  task <- start_task("Predicting")
  prior <- function(with_nugget) {
    values <- core_value(task$run(core_collocated, encode_model(model), sites, with_nugget))
    diagonals(array(values, dim(variance)[c(1, 2, 2)]))
  }
  signal <- prior(FALSE)
  explained <- (if (with_nugget) prior(TRUE) else signal) - variance
  is_judged <- signal > 0 & !is.na(variance)
  rowSums(is_judged) > 0 & rowSums(is_judged & explained > remote_share * signal) == 0
}

#' The variances in an array of sites by variables by variables
#' @noRd
diagonals <- function(covariances) {
  p <- dim(covariances)[[2]]
  matrix(covariances, ncol = p^2)[, diag(p) == 1, drop = FALSE]
}

#' Give one message if many of the targets of a call are remote
#'
#' @param parts A list with the result of `screen_remote()` for each chunk of targets.
#' @noRd
report_remote <- function(f, parts) {
  parts <- Filter(length, parts)
  count <- sum(vapply(parts, `[[`, 0, "count"))
  is_many <- function(remote) remote > 0 && remote >= max(count / 5, min(count, 10)) - 1e-6
  suspects <- lapply(parts, `[[`, "suspects")
  weight <- rep(vapply(parts, `[[`, 0, "weight"), lengths(lapply(suspects, `[[`, "replicate")))
  if (!is_many(sum(weight))) {
    return(invisible())
  }
  remote <- sum(weight[is_remote(f, suspects)])
  if (is_many(remote)) {
    inform_crosscov(c(
      "{describe_share(remote / count)} the targets lie far beyond the fitted range from any data,
       where the prediction is only the trend.",
      i = "If that is unexpected, check the coordinates of {.arg newdata}. A second structure with a
           longer range may reach across wide gaps."
    ))
  }
}

describe_share <- function(share) {
  if (share > 0.99) "All" else sprintf("About %.0f%% of", min(95, 5 * round(20 * share)))
}

#' Whether simple co-kriging from the nearest data explains nothing at each suspect
#'
#' @param suspects A list of encoded targets.
#' @noRd
is_remote <- function(f, suspects) {
  p <- length(f$schema$variables)
  join <- function(name) {
    columns <- lapply(suspects, `[[`, name)
    if (is.matrix(columns[[1]])) do.call(rbind, columns) else unlist(columns)
  }
  sites <- sapply(names(suspects[[1]]), join, simplify = FALSE)
  sites[c("design", "owner")] <- list(matrix(0, length(sites$replicate), 0), integer())
  observations <- f$observations
  observations$design <- matrix(0, length(observations$value), 0)
  solver <- list(
    name = "local",
    neighbours = rep(max(1, 8 %/% p), p),
    max_distance = rep(Inf, p),
    follows_model = TRUE,
    refits_trend = FALSE,
    coefficients = numeric(),
    coefficient_covariance = matrix(0, 0, 0)
  )
  simple <- list(model = f$model, observations = observations, solver = solver)
  kriged <- run_kriging(core_predict, simple, sites, function(rows) list(FALSE))
  variance <- diagonals(array(kriged$covariance, c(length(sites$replicate), p, p)))
  explains_nothing(f$model, sites, variance, with_nugget = FALSE)
}
