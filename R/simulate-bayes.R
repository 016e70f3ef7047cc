# A field that is simulated from a Bayesian fit has its own draw of the parameters.

#' Simulate from a fit, and from the posterior if it has one
#'
#' The fields take the draws that `predict()` averages over in turn, in an order that the seed
#' decides. So a field does not depend on `nsim`, and fields with one draw share a factorisation.
#'
#' @param simulate_from A function of a fit that is not Bayesian, `nsim` and `seed`. It gives an
#'   array whose last dimension is the fields.
#' @param conditional Logical. Conditional fields integrate the trend out, and the others take the
#'   draw's own.
#' @noRd
simulate_over_posterior <- function(f, nsim, seed, conditional, simulate_from) {
  if (!is_bayesian(f)) {
    return(simulate_from(f, nsim, seed))
  }
  nsim <- check_count(nsim)
  draws <- averaged_draws(f)
  seeds <- with_seed(seed, sample.int(.Machine$integer.max, length(draws)))
  draws <- draws[order(seeds)]
  result <- NULL
  map_draws(seq_len(min(nsim, length(draws))), function(turn, task) {
    draw <- draws[[turn]]
    own <- fit_at_draw(f, draw, task)
    if (!conditional) {
      own$coefficients <- f$posterior$coefficients[draw, ]
    }
    fields <- seq(turn, nsim, by = length(draws))
    part <- simulate_from(own, length(fields), seeds[[turn]])
    result <<- result %||% empty_fields(part, nsim)
    result[, , fields] <<- part
    NULL
  })
  result
}

#' A `cc_draws` like `part`, with room for `nsim` fields
#' @noRd
empty_fields <- function(part, nsim) {
  shape <- c(dim(part)[1:2], nsim)
  check_memory(
    2 * prod(shape),
    sprintf("The result, of %s draws,", count_text(nsim)),
    "Use fewer sites, or fewer draws."
  )
  `attributes<-`(numeric(prod(shape)), replace(attributes(part), "dim", list(shape)))
}
