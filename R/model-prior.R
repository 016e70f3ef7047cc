#' A prior for a covariance parameter
#'
#' Says which values of a parameter are plausible before the data are seen, for
#' `fit(method = "bayes")`. Every parameter has a default, so give one only where you know more.
#'
#' Give priors to [fit()][fit.cc_model] in a list, with the names of `coef(f, "covariance")`. A name
#' without its brackets, such as `"matern:sd"`, covers every entry that has no prior of its own.
#'
#' | `distribution` | arguments, as in R's [dnorm()] and its relatives |
#' |---|---|
#' | `"normal"` | `mean`, `sd` |
#' | `"lognormal"` | `meanlog`, `sdlog` |
#' | `"exponential"` | `rate` |
#' | `"gamma"` | `shape`, `rate` |
#' | `"beta"` | `shape1`, `shape2` |
#' | `"uniform"` | `min`, `max` |
#'
#' A prior is cut to the valid values, so a normal one with mean zero is a half-normal for an `sd`.
#' Where those values depend on other parameters, as a correlation's do on the smoothness, it is cut
#' anew for each value of the others. Their own priors stay as given.
#'
#' # Default priors
#' The defaults are proper, and wide on the scale of the data and of the region. So results do not
#' depend on units. A fit prints each one, with the interval that holds 95% of it.
#'
#' | parameter | default |
#' |---|---|
#' | an `sd`, of a signal or a nugget | exponential, with the `sd` of the data as its mean |
#' | a `range` | lognormal: about 1% to 100% of the sites' extent |
#' | a `smoothness` | lognormal: about 0.14 to 7 |
#' | `cor` | uniform over the valid correlations, or correlation matrices |
#' | an `angle` | uniform over a whole period |
#' | a loading, a shift or a slope | normal about zero |
#' | any other | lognormal if positive, uniform if bounded, exponential if bounded below |
#'
#' The trend's coefficients have a flat prior.
#'
#' @param distribution A string: one of those in the table.
#' @param ... Numbers: all the arguments of the distribution, by name.
#' @param power A number: the distribution is that of the parameter to this power. So `-2` with
#'   `"gamma"` gives an `sd` an inverse gamma variance, and `-1` is for the decay rate of a `range`.
#' @return A `cc_prior`.
#' @seealso [cc_bayes]
#' @examples
#' # A range of about 150 km, and almost surely between 20 and 1,100
#' cc_prior("lognormal", meanlog = 5, sdlog = 1)
#'
#' # An inverse gamma distribution for the variance
#' cc_prior("gamma", shape = 2, rate = 0.1, power = -2)
#' @export
cc_prior <- function(distribution, ..., power = 1) {
  given <- list(...)
  check_once(names(given))
  # A misspelt name explains a missing distribution better than that error would.
  check_names(setdiff(names(given), ""), unique(unlist(prior_arguments)))
  check_supplied(distribution)
  distribution <- check_choice(distribution, names(prior_arguments))
  wanted <- prior_arguments[[distribution]]
  check_names(rlang::names2(given), wanted)
  for (name in wanted) {
    is_signed <- name %in% c("mean", "meanlog", "min", "max")
    if (!is_number(given[[name]]) || (!is_signed && given[[name]] <= 0)) {
      stop_crosscov(
        "The {distribution} distribution needs {.arg {name}}, a {if (is_signed) 'finite' else
         'positive'} number, not {describe_value(given[[name]])}."
      )
    }
  }
  if (isTRUE(given$min >= given$max)) {
    stop_crosscov("{.arg min} must be less than {.arg max}.")
  }
  if (!is_number(power) || power == 0) {
    stop_crosscov("{.arg power} must be a number other than 0, not {describe_value(power)}.")
  }
  new_prior(distribution, unlist(given[wanted]), power)
}

prior_arguments <- list(
  normal = c("mean", "sd"),
  lognormal = c("meanlog", "sdlog"),
  exponential = "rate",
  gamma = c("shape", "rate"),
  beta = c("shape1", "shape2"),
  uniform = c("min", "max")
)

#' @param quantity A string: what has the distribution. It is the `"value"` to the `power`, its
#'   `"share"` of the valid interval, or a `"multiple"` of a unit that other parameters set. Only
#'   defaults have the last two.
#' @noRd
new_prior <- function(distribution, parameters, power = 1, quantity = "value") {
  parameters <- stats::setNames(as.double(parameters), prior_arguments[[distribution]])
  power <- as.double(power)
  structure(mget(c("distribution", "parameters", "power", "quantity")), class = "cc_prior")
}

#' @export
format.cc_prior <- function(x, ...) {
  arguments <- paste(names(x$parameters), "=", format_numbers(x$parameters, 4), collapse = ", ")
  text <- sprintf("%s(%s)", x$distribution, arguments)
  switch(
    x$quantity,
    value = if (x$power == 1) text else sprintf("%s for its power %g", text, x$power),
    share = paste(if (all(x$parameters == 1)) "uniform" else text, "over the valid values"),
    multiple = paste(text, "in a unit that other parameters set")
  )
}

#' @export
print.cc_prior <- function(x, ...) {
  cat("Prior: ", format(x), "\n", sep = "")
  invisible(x)
}

#' Match the argument `prior` of `fit()` to the free parameters of a resolved model
#'
#' @return A list with a `cc_prior`, or `NULL` for the default, for each free parameter.
#' @noRd
match_priors <- function(prior, model) {
  is_list <- is_plain_list(prior) && all(nzchar(rlang::names2(prior)))
  if (!is.null(prior) && !(is_list && all(vapply(prior, inherits, TRUE, "cc_prior")))) {
    stop_crosscov(c(
      "{.arg prior} must be a list of {.fn cc_prior}, each named by its parameter.",
      i = 'For example, {.code list("matern:range" = cc_prior("uniform", min = 10, max = 500))}.'
    ))
  }
  entries <- model_entries(model)
  free <- is.na(entries$value)
  groups <- paste0(entries$component, ":", entries$parameter)
  known <- unique(c(groups[free], entries$label[free]))
  fixed <- intersect(setdiff(names(prior), known), c(groups, entries$label))
  if (length(fixed) > 0) {
    stop_crosscov(c(
      "{.var {fixed[[1]]}} is fixed in the model, so it takes no prior.",
      i = "Set it to NA there."
    ))
  }
  check_names(names(prior), known, "parameter")
  check_once(names(prior), "prior of")
  Map(\(label, group) prior[[label]] %||% prior[[group]], entries$label[free], groups[free]) |>
    lapply(function(x) if (!is.null(x)) check_prior(x))
}

#' Check a prior again, since it may have been edited or taken from a fit
#' @noRd
check_prior <- function(x) {
  if (!identical(x$quantity, "value")) {
    stop_crosscov("A default prior that depends on other parameters cannot be given: leave it out.")
  }
  rlang::exec(cc_prior, x$distribution, !!!x$parameters, power = x$power)
}

#' Refuse a model that has no likelihood, with the reason that its law gives
#'
#' A law with weights refuses REML because it is not exact. For a posterior that is announced.
#' @noRd
check_posterior_exists <- function(model, observations) {
  law <- law_of(model)
  withCallingHandlers(
    law$check_estimator(if (law$has_weights) "ml" else "reml", observations),
    crosscov_error = function(error) {
      message <- "A posterior needs the likelihood of this model and these data, and there is none."
      rlang::abort(message, "crosscov_error", parent = error, call = user_call())
    }
  )
}
