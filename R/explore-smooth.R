#' A nonparametric covariance by kernel smoothing
#'
#' Estimates the covariance between any two variables at any two places from replicates, with no
#' assumption of stationarity. Each replicate, less its least-squares trend, is smoothed with the
#' weights \eqn{\exp(-|x - s_k| / \mathrm{bandwidth})}{exp(-|x - s_k| / bandwidth)} over the sites
#' \eqn{s_k} that it has, which gives a surface \eqn{Y_{it}(x)}. Over \eqn{T} replicates,
#' \deqn{\hat C_{ij}(x, y) = \frac{1}{T} \sum_t Y_{it}(x) Y_{jt}(y).}{
#'   C_ij(x, y) = sum over t of Y_it(x) Y_jt(y) / T.}
#' A variable that is absent from some replicates is scaled up to make good the loss.
#'
#' The estimate is always positive semidefinite, but its rank is at most \eqn{T} and smoothing makes
#' its variances too small. To predict or simulate, add [cc_nugget()] and perhaps a model of short
#' range, and [fit()] the sum to find those. With one replicate every correlation is 1 or -1, and a
#' warning says so.
#'
#' **The estimate holds the data that made it.** A likelihood, a cross-validation or a nugget from
#' the same replicates is far too favourable, and [fit()] warns of it. Fit the sum to other
#' replicates.
#'
#' @section The bandwidth:
#' Each replicate is left out in turn. The product of each two of its values is predicted by the
#' estimate from the others, in which each site is smoothed without itself, as a new site would be.
#' The bandwidth with the least squared error wins, with the variables standardised. The candidates
#' rise by factors of 1.25 from a twentieth of the usual distance between neighbouring sites to the
#' extent of the data. With one replicate, the values themselves are predicted from other sites.
#'
#' @param bandwidth A positive number in the units of distance, several to choose from, or `NA` to
#'   choose among the default candidates.
#' @inheritParams fit.cc_model
#' @return A complete `cc_model`, which [cc_covariance()] evaluates anywhere.
#'   `cc_parameters(model)$smooth$bandwidth` is the bandwidth.
#' @references Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, equation (11).
#' @family models
#' @examples
#' early <- subset(colorado, year < 1990)
#' smooth <- cc_smooth_covariance(cbind(tmin, tmax) ~ elevation, early, c("lon", "lat"),
#'   replicate = "year"
#' )
#' cc_covariance(smooth, data.frame(lon = c(-105, -104), lat = 39))
#'
#' late <- subset(colorado, year %in% 1990:1992)
#' fit(smooth + cc_nugget(), cbind(tmin, tmax) ~ elevation, late, replicate = "year")
#' @export
cc_smooth_covariance <- function(
  formula,
  data,
  coords = NULL,
  variable = NULL,
  replicate = NULL,
  distance = "auto",
  bandwidth = NA,
  ...
) {
  check_no_dots(...)
  check_supplied(formula)
  check_supplied(data)
  bandwidth <- unname(c(as_parameter(bandwidth, positive = TRUE)))
  input <- read_observations(formula, data, coords, variable, replicate, distance)
  fields <- centred_fields(input$observations, input$schema$variables)
  if (length(input$schema$replicates) == 1) {
    warn_crosscov(c(
      "With one replicate the smoothed covariance has rank 1, and every correlation is 1 or -1.",
      i = "Name a column of independent realisations in {.arg replicate}."
    ))
  }
  if (anyNA(bandwidth) || length(bandwidth) > 1) {
    bandwidth <- choose_bandwidth(fields, bandwidth)
  }
  options <- list(
    fields = fields,
    measure = coordinate_frame(input$schema$space),
    totals = replicate_checksums(input$observations)
  )
  new_model(list(new_node("smooth", list(bandwidth = bandwidth), options)), input$schema$space)
}

#' For each variable, the `coordinates` of its sites and their `values` about the trend
#'
#' The values are a matrix of sites by replicates. Values at the same site of one replicate are
#' averaged.
#' @noRd
centred_fields <- function(observations, variables) {
  site <- site_numbers(observations)
  replicates <- max(observations$replicate)
  check_memory(
    4 * max(site) * as.double(replicates) * length(variables) + as.double(replicates)^2,
    "Smoothing these replicates",
    "Use fewer replicates, or replicates that share their sites."
  )
  centre <- function(k) {
    own <- which(observations$variable == k)
    left <- qr.resid(qr(observations$design[own, , drop = FALSE]), observations$value[own])
    row <- match(site[own], unique(site[own]))
    cell <- row + max(row) * (observations$replicate[own] - 1)
    values <- matrix(NA_real_, max(row), replicates)
    sums <- rowsum(cbind(left, 1), cell, reorder = FALSE)
    values[unique(cell)] <- sums[, 1] / sums[, 2]
    first <- own[!duplicated(row)]
    list(coordinates = observations$coordinates[first, , drop = FALSE], values = values)
  }
  stats::setNames(lapply(seq_along(variables), centre), variables)
}

#' @param candidates Numeric: the bandwidths to compare. If any is `NA`, the default ones are used.
#' @noRd
choose_bandwidth <- function(fields, candidates) {
  if (any(vapply(fields, function(field) nrow(field$coordinates), 0L) < 3)) {
    stop_crosscov("Choosing a {.arg bandwidth} needs at least three sites for each variable.")
  }
  if (anyNA(candidates)) {
    sites <- do.call(rbind, lapply(fields, `[[`, "coordinates"))
    spacing <- neighbour_distances(sites, 1)
    extent <- sqrt(sum(apply(sites, 2, function(x) diff(range(x)))^2))
    candidates <- exp(seq(log(spacing / 20), log(extent), by = log(1.25)))
  }
  task <- start_task("Choosing the bandwidth")
  candidates[[which.min(core_value(task$run(core_bandwidth_errors, unname(fields), candidates)))]]
}
