# This file constructs the class `cc_fit`, and checks a fit that a user passes or has saved.

#' @param estimate A list from `estimate_model()`.
#' @param observations,schema,data From `read_observations()`.
#' @param estimator A list from `new_estimator()`. Its solver keeps the neighbours that were asked
#'   for, and the fit's own has those that were taken.
#' @param arguments A list: the arguments of `fit()` that `update()` will use again.
#' @noRd
new_cc_fit <- function(estimate, observations, schema, estimator, data, arguments) {
  if (is.null(estimate$deferred)) {
    estimate <- name_coefficients(estimate, schema)
  }
  solver <- estimator$solver <- estimate$solver
  estimate$solver <- NULL
  solver$neighbours <- estimate[["approximation"]]$neighbours %||% solver$neighbours
  parts <- list(
    observations = observations,
    schema = schema,
    method = estimator$method,
    estimator = estimator,
    solver = solver,
    data = data,
    arguments = arguments
  )
  validate_fit(structure(c(format_version = format_version, estimate, parts), class = "cc_fit"))
}

name_coefficients <- function(estimate, schema) {
  names <- coefficient_names(schema)
  arbitrary <- which(is_arbitrary(schema))
  estimate$coefficients[arbitrary] <- NA
  estimate$coefficient_covariance[arbitrary, ] <- NA
  estimate$coefficient_covariance[, arbitrary] <- NA
  names(estimate$coefficients) <- names
  dimnames(estimate$coefficient_covariance) <- list(names, names)
  estimate
}

#' Refuse a fit whose parts are missing, or do not belong together
#' @noRd
validate_fit <- function(f) {
  records <- c("observations", "schema", "estimator", "solver", "arguments")
  if (!all(vapply(unclass(f)[records], is_record, TRUE))) {
    stop_damaged("its data or its settings are missing", "cc_fit")
  }
  if (is.environment(f[["deferred"]])) {
    width <- NCOL(f$observations$design)
    stand_ins <- list(deferred = FALSE, loglik = 0, coefficients = numeric(width))
    validate_fit(replace(f, names(stand_ins), stand_ins))
    return(f)
  }
  observations <- f$observations
  is_whole <- c(
    observations = all(vapply(observations, NROW, 0) == length(observations$value)),
    variables = identical(f$schema$variables, f$model$variables),
    coefficients = identical(length(f[["coefficients"]]), ncol(observations$design)),
    `working data` = all(lengths(f[["working"]]) == length(observations$value)) &&
      has_responses(f$model) == is_record(f[["working"]]),
    settings = rlang::is_string(f$method) && rlang::is_string(f$solver$name),
    results = is.character(f$status) && is.numeric(f$loglik) && rlang::is_bool(f$converged)
  )
  if (!all(is_whole)) {
    stop_damaged(sprintf("its %s cannot be read", names(which(!is_whole))[[1]]), "cc_fit")
  }
  f
}

#' Check a fit that the user has passed, and bring one from an older release to the current layout
#' @noRd
check_fit <- function(f, arg = rlang::caller_arg(f)) {
  check_supplied(f, arg)
  if (!inherits(f, "cc_fit")) {
    stop_crosscov("{.arg {arg}} must be a result of {.fn fit}, not {describe_value(f)}.")
  }
  f <- validate_fit(upgrade(f))
  if (is_bayesian(f)) {
    validate_posterior(f)
  }
  f$schema$trends <- lapply(f$schema$trends, function(trend) {
    # A fit that was saved without `tied` would compute `mean(w)` again from each `newdata`.
    if (is.null(trend$tied)) fix_summaries(trend, own_sites(f)$table) else trend
  })
  f
}

#' The caveats that the families of a fit's model raise about it, named by their labels
#' @noRd
fit_caveats <- function(f) {
  caveats <- Filter(length, lapply(all_nodes(f$model$components), ask_family, "caveat", f))
  names(caveats) <- vapply(caveats, `[[`, "", "label")
  caveats[!duplicated(names(caveats))]
}
