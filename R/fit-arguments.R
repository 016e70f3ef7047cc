# This file checks the arguments `control` and `start` of `fit()`, which steer the optimiser.

#' @param others Character: further settings, which an error may suggest.
#' @noRd
check_control <- function(control, others = NULL) {
  defaults <- list(
    iter.max = 300,
    eval.max = 1000,
    rel.tol = 1e-10,
    trace = 0,
    starts = 3,
    restarts = 150
  )
  if (!is.list(control) && !is.null(control)) {
    stop_crosscov("{.arg control} must be a list, not {describe_value(control)}.")
  }
  control <- as.list(control)
  names(control)[names(control) == "maxit"] <- "iter.max"
  check_names(rlang::names2(control), c(names(defaults), others), "control setting")
  control <- utils::modifyList(defaults, control)
  for (name in c("iter.max", "eval.max", "starts", "restarts", "trace")) {
    least <- as.integer(!name %in% c("restarts", "trace"))
    control[[name]] <- check_count(control[[name]], least = least, arg = name)
  }
  if (!is_number(control$rel.tol) || control$rel.tol < 1e-15 || control$rel.tol > 0.1) {
    stop_crosscov("{.arg rel.tol} must be a number from 1e-15 to 0.1.")
  }
  c(control, list(tolerance = 1e4 * control$rel.tol))
}

#' The user's starting value for every entry of a resolved model, or `NA`
#'
#' @param start `NULL`, a model, a fit, a list like `cc_parameters()`, or a named numeric vector.
#' @noRd
start_values <- function(start, model) {
  labels <- model_entries(model)$label
  if (inherits(start, c("cc_model", "cc_fit"))) {
    entries <- model_entries(resolve_model(whole_model(start), model$variables, model$space))
    start <- stats::setNames(entries$value, entries$label)[entries$label %in% labels]
    if (length(start) == 0) stop_crosscov("{.arg start} shares no parameter with the model.")
  } else if (is.list(start)) {
    start <- flatten_start(start, model)
  } else if (!is.null(start) && !is.numeric(start)) {
    stop_crosscov("{.arg start} must be a model, a fit, a list or a named vector.")
  }
  check_names(rlang::names2(start), labels, "starting value")
  as.double(start)[match(labels, names(start))]
}

flatten_start <- function(start, model) {
  entries <- model_entries(model)
  check_names(rlang::names2(start), unique(entries$component), "component in `start`")
  values <- stats::setNames(rep(NA_real_, length(entries$label)), entries$label)
  for (component in names(start)) {
    given <- as.list(start[[component]])
    known <- cc_parameters(model)[[component]]
    check_names(rlang::names2(given), names(known), paste("parameter of", component))
    for (name in names(given)) {
      slots <- which(entries$component == component & entries$parameter == name)
      value <- as_parameter(given[[name]], arg = name)
      if (name == "cor") {
        value <- off_diagonal(value)
      }
      if (all(entries$index[slots] %in% names(value))) {
        value <- value[entries$index[slots]]
      }
      if (!length(value) %in% c(1, length(slots))) {
        stop_crosscov("In {.arg start}, {.arg {name}} must have {length(slots)} value{?s}.")
      }
      values[slots] <- value
    }
  }
  values
}
