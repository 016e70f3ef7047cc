#' The covariance matrix of a model
#'
#' Evaluates \eqn{\mathrm{cov}(Z_i(x_k), Z_j(y_l)) = C_{ij}(x_k - y_l)}{cov(Z_i(x_k), Z_j(y_l))}.
#'
#' @param model A complete `cc_model`, or a `cc_fit`. A Bayesian one gives the posterior mean.
#' @param x,y Sites: coordinate matrices, data frames or spatial points. With `y = NULL` the result
#'   is the covariance of observations at `x`, nugget included. With `y` it never has the nugget.
#'   Longitude and latitude are projected about the centre of both together, unless the model was
#'   fitted with another.
#' @param coords Character: the coordinate columns. By default those of the fit, longitude and
#'   latitude, or all the columns of a table that has at most three.
#' @inheritParams fit.cc_model
#' @return A numeric matrix, stacked by variable: all the sites of the first variable, then all
#'   those of the second.
#' @examples
#' model <- cc_matern(sd = c(1, 2), range = 1, smoothness = c(0.5, 1.5), cor = 0.6)
#' cc_covariance(model, cbind(c(0, 1), c(0, 0)))
#' @export
cc_covariance <- function(model, x, y = NULL, coords = NULL, time = NULL, distance = "auto", ...) {
  check_no_dots(...)
  if (!missing(model) && is_bayesian(model)) {
    check_supplied(x)
    of_draw <- function(model) cc_covariance(model, x, y, coords, time, distance)
    return(posterior_mean(check_fit(model), of_draw))
  }
  model <- cc_model(model)
  check_not_intrinsic(model, "covariance matrix")
  if (!is.null(y) && !is_areal(model)) {
    model$space <- common_space(x, y, coords, time, distance, model)
    distance <- model$space$distance
  }
  placed <- model_at_sites(model, x, coords, time, distance, "x")
  model <- placed$model
  rows <- placed$targets
  cols <- rows
  if (!is.null(y)) {
    sites <- read_like(y, model$space, "y")
    time <- model$space$time$column
    sites$table <- align_times(sites$table, time, if (!is.null(time)) rows$sites$table[[time]])
    cols <- model_targets(model, sites, "y")
    check_model_times(model, c(rows$encoded$time, cols$encoded$time), "y")
  }
  for (side in list(list("x", rows), list("y", cols))) {
    absent <- which(!side[[2]]$is_known[, 1])
    if (length(absent) > 0) {
      stop_crosscov(
        "{.arg {side[[1]]}} has NA in {cli::qty(length(absent))}row{?s} {first_few(absent)}."
      )
    }
  }
  check_memory(
    as.double(length(rows$is_known)) * length(cols$is_known),
    "This covariance matrix",
    "Evaluate it in blocks, with `x` and `y`."
  )
  task <- start_task("Evaluating covariances")
  reply <- task$run(core_covariance, encode_model(model), rows$encoded, cols$encoded, is.null(y))
  ratio <- law_of(model)$covariance_ratio()
  # Multiplying by 1 would copy the matrix, which takes as long as computing it.
  if (ratio == 1) core_value(reply) else core_value(reply) * ratio
}

#' Choose one space for the sites `x` and `y` together, so that a projection favours neither
#' @noRd
common_space <- function(x, y, coords, time, distance, model) {
  check_supplied(x)
  remembered <- model$space
  coords <- coords_beside_time(x, coords, time, remembered, "x")
  sites <- read_sites(x, coords, remembered, only_sites = TRUE, "x")
  others <- read_like(y, new_space(sites, "euclidean", remembered), "y")$coordinates
  if (ncol(others) == ncol(sites$coordinates)) {
    sites$coordinates <- rbind(sites$coordinates, others)
  }
  choose_space(sites, distance, model, remembered, new_time_axis(sites$table, time, model, "x"))
}

#' Read further sites in an existing space
#'
#' The columns of a matrix without names are taken to be in the order of the space's coordinates.
#' @noRd
read_like <- function(data, space, arg) {
  is_bare <- is.null(colnames(data)) && NCOL(data) == length(space$coords)
  sites <- read_sites(data, if (is_bare) space$coords, space, only_sites = TRUE, arg)
  if (space$is_geographic || !is.null(find_lon_lat(colnames(sites$coordinates)))) {
    check_columns(sites$table, space$coords, arg)
  }
  sites
}
