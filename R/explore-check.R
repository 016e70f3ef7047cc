#' Check that a cross-covariance is valid
#'
#' A cross-covariance is valid, or positive definite, if it gives no weighted sum of values a
#' negative variance. The verdict is one of three:
#'
#' * `"valid by construction"`: a model within the bounds that its help page states, which are
#'   proved. So is every model that [fit()] makes of it.
#' * `"counter-example"`: sites and weights with a negative variance, or a lag at which
#'   \eqn{C_{ij}(h) \ne C_{ji}(-h)}{C_ij(h) is not C_ji(-h)}. This is a proof that it is not valid.
#' * `"none found"`: the search failed. **This is no proof of validity.**
#'
#' Your own function is always searched. So is a complete, stationary model with a value beyond its
#' bound, which every other function refuses.
#'
#' The search tries square lattices whose spacings rise by factors of \eqn{\sqrt 2}{sqrt(2)} from a
#' thirty-second of the shortest correlation length to four times the longest. On about 150 nodes it
#' finds the smallest eigenvalue. On 256 to 1,024 nodes it finds the smallest eigenvalue of the
#' cross-spectrum, smoothed by a taper, which is the variance of a tapered wave. For standardised
#' variables and weights of length one, a variance below \eqn{-10^{-8}}{-1e-8} counts as negative.
#'
#' @param model A `cc_model`, a `cc_fit`, or a function of one lag \eqn{h}, a numeric vector, that
#'   gives the matrix of \eqn{\mathrm{cov}(Z_i(s + h), Z_j(s))}{cov(Z_i(s + h), Z_j(s))}.
#' @param dimension The number of coordinates: 1, 2 or 3. Validity depends on it. By default that of
#'   the model, or else 2.
#' @param spacing Numeric: the spacings of the lattices, or `NULL` for the default ones.
#' @inheritParams cc_matern
#' @return A list of class `cc_check` with the `verdict` and the `dimension`. A counter-example has
#'   `sites`, a matrix of `weights` with a column for each variable, and their `variance`; or else
#'   the `lag`.
#' @references Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, equation (9).
#' @examples
#' cc_check(cc_matern() + cc_nugget())
#'
#' # Equation (9) of Genton and Kleiber (2015) holds in the plane, and not in three dimensions.
#' shape <- cc_shape("exponential", range = 1)
#' latent <- cc_latent(shape, sd = 1, position = 0:1, interaction = 1, sign = 1)
#' cc_check(latent, dimension = 2)
#' cc_check(latent, dimension = 3, spacing = 1.6)
#'
#' # The tent is valid on a line only.
#' tent <- function(h) max(1 - sqrt(sum(h^2)), 0)
#' cc_check(tent, dimension = 1)
#' cc_check(tent, dimension = 2)
#' @export
cc_check <- function(model, dimension = NULL, spacing = NULL, ...) {
  check_no_dots(...)
  check_supplied(model)
  check_spacing(spacing)
  if (is.function(model)) {
    dimension <- check_dimension(dimension) %||% 2
    return(search_lattices(function_of_lags(model, dimension), dimension, spacing))
  }
  model <- model_or_fit(model)
  model$components <- map_nodes(model, function(node, ...) {
    ask_family(node, "without_data") %||% node
  })
  resolved <- tryCatch(resolve_standalone(model, dimension), crosscov_invalid = identity)
  if (inherits(resolved, "cc_model")) {
    return(new_check("valid by construction", resolved$space$dimension))
  }
  # For a model of this class, the core does not enforce the bounds that only ensure validity.
  trial <- resolve_standalone(structure(model, class = c("cc_unchecked", class(model))), dimension)
  is_flat <- !is_great_circle(trial$space) && is.null(trial$space$time)
  if (!is_flat || !is_stationary(trial) || anyNA(model_entries(trial)$value)) {
    stop(resolved)
  }
  result <- search_lattices(model_of_lags(trial), trial$space$dimension, spacing)
  result$breach <- conditionMessage(resolved)
  result
}

check_spacing <- function(spacing) {
  if (!is.null(spacing) && !(is_parameter_like(spacing) && all(is.finite(spacing) & spacing > 0))) {
    stop_crosscov("{.arg spacing} must be positive numbers, not {describe_value(spacing)}.")
  }
}

new_check <- function(verdict, dimension, ...) {
  structure(list(verdict = verdict, dimension = dimension, ...), class = "cc_check")
}

#' A model's covariance as a function of a matrix of lags
#' @return A function that gives an array, lags by variables by variables.
#' @noRd
model_of_lags <- function(model) {
  function(lags, ...) {
    covariances <- lag_covariances(model, lags)
    covariances[rowSums(lags != 0) == 0, , ] <- origin_covariance(model, with_nugget = TRUE)
    covariances
  }
}

#' The user's covariance function, in the form that `model_of_lags()` returns
#'
#' If the result is called with `is_probe = TRUE`, a lag at which the user's function fails gives
#' `NA` and not an error.
#' @noRd
function_of_lags <- function(covariance, dimension) {
  context <- "The function in {.arg model} failed."
  origin <- with_context(covariance(numeric(dimension)), context)
  p <- NROW(origin)
  if (!is.numeric(origin) || p == 0 || length(origin) != p^2) {
    stop_crosscov("{.arg model} must give a square matrix for a lag, not {describe_value(origin)}.")
  }
  function(lags, is_probe = FALSE) {
    at <- function(k) as.double(covariance(lags[k, ]))
    probe <- function(k) tryCatch(suppressWarnings(at(k)), error = function(error) rep(NA, p^2))
    rows <- seq_len(nrow(lags))
    values <- with_context(vapply(rows, if (is_probe) probe else at, numeric(p^2)), context)
    values <- t(matrix(values, p^2))
    bad <- which(!is.finite(rowSums(values)))
    if (!is_probe && length(bad) > 0) {
      stop_crosscov(
        "{.arg model} is not finite at the lag ({toString(signif(lags[bad[[1]], ], 4))})."
      )
    }
    array(values, c(nrow(lags), p, p))
  }
}

#' @export
print.cc_check <- function(x, ...) {
  lines <- if (x$verdict == "valid by construction") {
    "Valid by construction in {x$dimension}-D."
  } else if (x$verdict == "none found") {
    "No counter-example found in {x$dimension}-D, on lattices of {length(x$spacing)} spacing{?s}.
     This is no proof that the covariance is valid."
  } else if (is.null(x$lag)) {
    "Not valid in {x$dimension}-D. Counter-example: on {nrow(x$sites)} sites {signif(x$spacing, 3)}
     apart, a weighted sum has the variance {signif(x$variance, 3)}. See {.code $sites} and
     {.code $weights}."
  } else {
    "Not valid in {x$dimension}-D. Counter-example: C(h) is not the transpose of C(-h) at the lag
     ({toString(signif(x$lag, 4))})."
  }
  writeLines(strwrap(c(interpolate(lines, environment()), x$breach)))
  invisible(x)
}
