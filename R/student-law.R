# A replicate of a Student field, times the root of its weight, is co-kriged like a Gaussian one.
# The core finds the weights with the trend.

#' The weight of each of some replicates, which is 1 for one without data
#'
#' @param weights Numeric: those of the replicates with data.
#' @noRd
weights_of <- function(replicate, weights) {
  c(weights, 1)[pmin(replicate, length(weights) + 1)]
}

#' Observations, or the `core` of some targets, times the roots of their weights
#' @noRd
weigh <- function(part, weights) {
  if (!is.null(weights)) {
    scaled <- intersect(c("value", "design"), names(part))
    part[scaled] <- lapply(part[scaled], `*`, sqrt(weights_of(part$replicate, weights)))
  }
  part
}

#' The degrees of freedom of the predictive law in each of some replicates
#'
#' @param observations A list from `read_observations()`, or `NULL`.
#' @noRd
predictive_df <- function(model, observations, replicate) {
  counts <- tabulate(observations$replicate %||% integer(), max(1, replicate, na.rm = TRUE))
  model_df(model) + counts[replicate]
}

#' `plan_and_draw()` for any model. A request for conditional Student draws has their `weights`.
#' @noRd
draw_field <- function(model, observations, core, request) {
  if (!is_student(model)) {
    return(plan_and_draw(model, observations, core, request))
  }
  weights <- request$weights
  values <- plan_and_draw(model, weigh(observations, weights), weigh(core, weights), request)
  mean <- 0
  if (!is.null(observations)) {
    f <- list(
      model = model,
      observations = observations,
      solver = request$solver,
      weights = weights
    )
    mean <- run_kriging(core_predict, f, core, function(rows) list(FALSE))$mean
    values <- values / sqrt(weights_of(core$replicate, weights))
  }
  df <- predictive_df(model, observations, seq_len(max(core$replicate)))
  shares <- with_seed(request$key[[1]], stats::runif(length(df) * request$nsim))
  stretch <- matrix(sqrt(df / stats::qchisq(shares, df)), length(df))
  mean + (values - mean) * stretch[rep(core$replicate, length(model$variables)), , drop = FALSE]
}

#' The continuous ranked probability score of Student's law with scale one (Jordan, Krüger and Lerch
#' 2019), or of the normal law where `df` is infinite
#' @noRd
t_crps <- function(z, df) {
  if (all(is.infinite(df))) {
    return(z * (2 * stats::pnorm(z) - 1) + 2 * stats::dnorm(z) - 1 / sqrt(pi))
  }
  spread <- 2 * sqrt(df) * exp(lbeta(0.5, df - 0.5) - 2 * lbeta(0.5, df / 2))
  z * (2 * stats::pt(z, df) - 1) + (2 * stats::dt(z, df) * (df + z^2) - spread) / (df - 1)
}
