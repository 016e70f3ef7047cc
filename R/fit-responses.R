# A fit whose responses are not Gaussian keeps `working` data: Gaussian values with known noise that
# say the same about the latent fields. Co-kriging and simulation then need nothing else.

#' The working data of a complete model, with its log-likelihood and trend
#'
#' @return A list of `loglik`, `coefficients`, `coefficient_covariance` and `working`. That is a
#'   list with, for each observation, the working `value` and the variance of its `noise`, the mean
#'   of the `latent` field less the offset, and the `weight` of a Student error.
#' @noRd
find_working_data <- function(model, observations, estimator, task) {
  open_objective(model, observations, estimator, task)$settle(NULL)
}

#' The likelihood by which a fit's working data are found again
#' @noRd
likelihood_estimator <- function(f) {
  list(method = if (f$estimator$method == "reml") "reml" else "ml", solver = f$estimator$solver)
}

#' Replace the values of some observations by their `working` data, if there are any
#' @noRd
working_observations <- function(observations, working) {
  if (!is.null(working)) {
    observations$value <- working$value
    if (any(working$noise > 0)) {
      observations$error_variance <- (observations$error_variance %||% 0) + working$noise
    }
  }
  observations
}

#' A fit as a Gaussian one, of its latent fields to its working data
#' @noRd
latent_fit <- function(f) {
  f$observations <- working_observations(f$observations, f[["working"]])
  if (!is.null(f$schema$responses)) {
    f$schema$responses <- complete_responses(f$schema$responses, f$model)
  }
  f$model <- without_responses(f$model)
  f
}

#' Whether some values of a fit are replaced by approximate Gaussian ones
#' @noRd
is_propagated <- function(f) {
  any(f[["working"]]$noise > 0)
}

#' The latent field at each observation, less the offset: exact where it can be, or else its mean
#'
#' A value with a Student error is on the latent scale already, and is given as it is.
#' @noRd
latent_values <- function(f) {
  observations <- f$observations
  is_student <- observation_kinds(observations, f$schema) == "student"
  values <- f[["working"]]$latent %||% observations$value
  replace(values, is_student, (observations$response - observations$offset)[is_student])
}

#' The lines of a fit's header that describe its responses, as a named character vector
#' @noRd
describe_responses <- function(f) {
  describe <- function(response) {
    own <- f$schema$variables[f$observations$variable] %in% response$latent
    censored <- sum(f$observations$side[own] != 0)
    kind <- switch(
      response$kind,
      gaussian = if (is.null(response$transform)) {
        "Gaussian"
      } else {
        describe_transform(response$transform)
      },
      composition = sprintf("parts of %g, as log ratios to %s", response$total, response$reference),
      student = response_kinds[["student"]],
      sprintf("%s with the %s link", response_kinds[[response$kind]], response$link)
    )
    details <- c(
      kind,
      if (!is.null(response$limits)) {
        sprintf("from %g to %g", response$limits[[1]], response$limits[[2]])
      },
      if (censored > 0) sprintf("%d censored", censored)
    )
    sprintf("%s (%s)", toString(names(response$expressions)), toString(details))
  }
  c(
    Responses = if (!is.null(f$schema$responses)) {
      paste(vapply(f$schema$responses, describe, ""), collapse = "; ")
    },
    Approximation = if (is_propagated(f)) "expectation propagation"
  )
}

#' What the likelihood of each observation is a probability or a density of, as a matrix
#'
#' Likelihoods can be compared only if this is the same. Normal scores have no Jacobian, so theirs
#' is the density of the score.
#' @noRd
likelihood_measure <- function(f) {
  observations <- f$observations
  counted <- c("poisson", "negative_binomial", "binomial", "classes")
  is_scored <- function(response) identical(response$transform$type, "normal_scores")
  scored <- which(vapply(latent_owners(f$schema$responses), is_scored, TRUE))
  cbind(
    observation_kinds(observations, f$schema) %in% counted,
    observations$side %||% 0,
    ifelse(observations$variable %in% scored, observations$value + observations$offset, 0)
  )
}
