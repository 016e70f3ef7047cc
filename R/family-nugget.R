#' Measurement error, or variation at a very small scale
#'
#' A nugget is the part of the variance that even the closest sites do not share. It has two
#' possible causes, which fit the data equally well but give different maps.
#'
#' * `type = "error"` is measurement error. It belongs to the observation and not to the site. A
#'   site that occurs twice gets independent errors, and a prediction at a data site is smoothed
#'   towards its neighbours.
#' * `type = "microscale"` is real variation over distances too short for the survey to see, such as
#'   that from grains of gold. It belongs to the field. Predictions and draws then return the data
#'   at their sites, as gstat's do. It averages out over a block, a polygon or an interval.
#'
#' A model may have both. Only repeated values at the same site can tell them apart. If there are
#' none, fix the `sd` of the error, for example at the precision that the laboratory states.
#'
#' # Details
#' The covariance of variables \eqn{i} and \eqn{j} is \eqn{\tau_i \tau_j r_{ij}}, which is valid
#' when \eqn{r} is a correlation matrix. For an error it holds between the values of one sample, and
#' for microscale variation between those at the same site and time. Otherwise it is zero.
#'
#' A sample is one row of wide data. In long data it is the values that share a site and a
#' replicate, so correlated errors need each variable there at most once.
#'
#' @param sd Numeric: the standard deviation \eqn{\tau} for each variable. `NA` estimates.
#' @param cor A number or a matrix: the correlations \eqn{r}. `NA` estimates.
#' @inheritParams cc_matern
#' @param type A string: `"error"` or `"microscale"`.
#' @return A `cc_model`.
#' @family models
#' @examples
#' cc_matern() + cc_nugget(sd = c(0.5, NA), cor = NA)
#'
#' # With a microscale nugget, the prediction at a station is its own value
#' summer <- subset(colorado, year == 1990 & !is.na(tmax))
#' f <- fit(cc_matern(smoothness = 0.5) + cc_nugget(type = "microscale"), tmax ~ elevation, summer,
#'   coords = c("lon", "lat")
#' )
#' cbind(predict(f, head(summer, 3)), observed = head(summer$tmax, 3))
#' @export
cc_nugget <- function(sd = NA, cor = 0, ..., type = "error") {
  check_no_dots(...)
  parameters <- list(sd = as_parameter(sd, least = 0), cor = as_correlation(cor))
  is_error <- check_choice(type, c("error", "microscale")) == "error"
  new_component("nugget", parameters, if (is_error) list() else list(type = type))
}

family_nugget <- list(
  title = function(node) {
    words <- c("correlated"[correlates_errors(node)], "microscale"[is_microscale(node)], "nugget")
    paste(words, collapse = " ")
  },
  example = function(...) cc_nugget(),
  traits = "spherical",
  layout = c(sd = "variable", cor = "pair"),
  varies = "cor",
  caveat = function(node, f) if (is_microscale(node)) microscale_caveat(f)
)

correlates_errors <- function(node) {
  !all(off_diagonal(node$parameters$cor) %in% 0)
}

is_microscale <- function(node) {
  identical(node$options$type, "microscale")
}

has_microscale <- function(model) {
  any(vapply(nodes_of(model, "nugget"), is_microscale, TRUE))
}

#' The nuggets of a model that are measurement error
#' @noRd
error_nuggets <- function(model) {
  Filter(Negate(is_microscale), nodes_of(model, "nugget"))
}

#' Warn of variables whose data cannot determine the microscale nugget that was estimated for them
#'
#' That needs values at points. Beside an estimated error, it also needs repeated sites or averages.
#' @noRd
microscale_caveat <- function(f) {
  observations <- f$observations
  encoded <- encode_model(f$model)
  is_estimated <- function(of_type) {
    nuggets <- Filter(function(node) is_microscale(node) == of_type, nodes_of(encoded, "nugget"))
    Reduce(`|`, lapply(nuggets, function(node) f$status[node$slots$sd] != "fixed"), FALSE)
  }
  has_any <- function(chosen) seq_along(f$model$variables) %in% observations$variable[chosen]
  is_point <- rep_len((observations[["region"]] %||% 0) == 0, length(observations$variable))
  series <- group_rows(list(site_numbers(observations, TRUE), observations$variable))
  is_confounded <- is_estimated(FALSE) & !has_any(duplicated(series) | !is_point)
  unknown <- f$model$variables[is_estimated(TRUE) & (is_confounded | !has_any(is_point))]
  if (length(unknown) > 0) {
    list(
      label = "Nugget",
      text = paste("the data do not determine the microscale variance of", first_few(unknown)),
      announce = function(text) {
        warn_crosscov(c(
          "In the nugget, {text}.",
          i = "It needs values at points, and only repeated sites tell it from measurement error.",
          i = "Fix the {.arg sd} of one nugget, or leave one out."
        ))
      }
    )
  }
}
