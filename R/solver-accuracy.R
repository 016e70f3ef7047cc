# This file says how close Vecchia's approximation comes to the exact answer, and chooses the
# solver that predicts after it.
#
# An *approximation* is the list in which the core describes its choice: the `neighbours`, whether
# it `is_latent`, whether those are the nearest (`is_nearest`), the expected `loss` of
# log-likelihood for each value, whether that `is_accurate`, and whether it `may_double` its
# neighbours. It is `NULL` for an exact solver.

#' The likely size of the error in the log-likelihood of a fit
#'
#' If the expected loss is `L`, the loss for one data set varies about it with a variance of `2 L`.
#'
#' @return A number: 0 for an exact fit, and `NA` if the fit has no estimate of its error.
#' @noRd
loglik_error <- function(f) {
  if (!as_solver(f$solver)$is_approximate) {
    return(0)
  }
  loss <- (f[["approximation"]]$loss %||% NA) * length(f$observations$value)
  sqrt(loss^2 + 2 * loss)
}

#' What `print()` says about the accuracy of a fit, or `NULL` if there is nothing to say
#' @noRd
describe_accuracy <- function(f) {
  if (!is.null(f[["approximation"]])) {
    sprintf(
      "log-likelihood off by about %s (estimated loss %s for 1,000 values)",
      format(signif(loglik_error(f), 2), scientific = FALSE),
      format(round(1000 * f$approximation$loss, 2), scientific = FALSE)
    )
  }
}

#' The solver that predicts from all the data of a fit
#'
#' After a Vecchia fit, predictions take as many neighbours as they need. They are exact if all the
#' data would be neighbours, or if the fit was inaccurate and the exact solver is affordable.
#' @noRd
global_solver <- function(f) {
  in_fit <- as_solver(f$solver)$neighbours
  if (is.null(in_fit)) {
    return(f$solver)
  }
  usual <- cc_vecchia()$neighbours
  is_hard <- in_fit >= usual && can_factorise(f$observations) &&
    isFALSE(f[["approximation"]]$is_accurate)
  is_small <- largest_node_count(f$observations) <= max(in_fit, usual) + 1
  if (is_small || is_hard) {
    return(list(name = "exact"))
  }
  most <- max(in_fit, most_neighbours_factor * usual)
  list(name = "vecchia", neighbours = max(in_fit, usual), most_neighbours = most)
}

#' Whether there is memory to predict from all the data of a Vecchia fit. If not, this warns.
#' @noRd
can_use_all_data <- function(f) {
  size <- largest_node_count(f$observations)
  # The solver also holds as many targets at a time as there are data, which doubles its memory.
  bytes <- 2 * 8 * as_solver(global_solver(f))$doubles(size)
  if (size <= largest_factor || has_averages(f$observations) || bytes <= memory_limit()) {
    return(TRUE)
  }
  warn_once("crosscov_inaccurate", c(
    "Co-kriging from all the data needs about {gigabytes(bytes)}, which is more than is free.",
    i = "Local co-kriging takes its place. It can be much less accurate if the data are clustered."
  ))
  FALSE
}

#' Announce that a solver from `global_solver()` approximates, if it does
#' @param action A string, such as `"Co-kriging"`.
#' @noRd
inform_approximate_kriging <- function(solver, action) {
  label <- as_solver(solver)$kriging_label
  if (!is.null(label)) {
    inform_once("{action} from all the data, by {label}.")
  }
}
