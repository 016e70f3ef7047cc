# These functions implement `cc_varying(sd = "empirical")`. For each variable they keep a surface:
# the sites, and the logarithm of the standard deviation over the replicates at each. The surface is
# interpolated to other sites.

# Fewer replicates than this give a site no standard deviation of its own.
fewest_replicates <- 3

prepare_sd_surface <- function(node, context) {
  frame <- coordinate_frame(context$space)
  if (is.null(node$options$surface)) {
    node$options$surface <- learn_surface(context$observations, context$variables)
    node$options$measure <- frame
  }
  if (!identical(node$options$measure, frame)) {
    stop_crosscov("The empirical standard deviations were found in other coordinates than these.")
  }
  order <- match_variables(names(node$options$surface), context$variables, "sd")
  node$options$surface <- node$options$surface[order]
  node
}

#' The parts of a space that must agree for coordinates in two spaces to be comparable
#' @noRd
coordinate_frame <- function(space) {
  space[c("distance", "dimension", "centre")]
}

learn_surface <- function(observations, variables) {
  if (max(0, observations$replicate) < fewest_replicates) {
    stop_crosscov(c(
      '{.code sd = "empirical"} needs data with at least {fewest_replicates} replicates.',
      i = "Fit it with {.arg replicate}, or give {.arg sd} a formula."
    ))
  }
  site <- site_numbers(observations)
  learn <- function(k) {
    own <- which(observations$variable == k)
    left <- qr.resid(qr(observations$design[own, , drop = FALSE]), observations$value[own])
    by_site <- split(left, site[own])
    sd <- vapply(by_site, stats::sd, 0)
    is_known <- lengths(by_site) >= fewest_replicates & sd > 1e-10 * stats::sd(left)
    if (!any(is_known)) {
      stop_crosscov("{.var {variables[[k]]}} has no site that varies over the replicates.")
    }
    if (!all(is_known)) {
      inform_crosscov(
        "{.var {variables[[k]]}}: {sum(!is_known)} site{?s} with too few different values
         take{?s/} a standard deviation from the others."
      )
    }
    first <- match(as.integer(names(by_site))[is_known], site)
    list(
      coordinates = observations$coordinates[first, , drop = FALSE],
      log_sd = unname(log(sd[is_known]))
    )
  }
  stats::setNames(lapply(seq_along(variables), learn), variables)
}

interpolate_surface <- function(surface, coordinates) {
  task <- start_task("Interpolating standard deviations")
  at_distinct_sites(surface, coordinates, function(known, sites) {
    core_value(task$run(core_interpolate, known$coordinates, known$log_sd, sites))
  })
}

#' Evaluate each of some fields at the sites, and bind the results as columns
#'
#' A site that occurs in several rows of `coordinates` is evaluated only once.
#'
#' @param evaluate A function of a field and a matrix of sites, which gives a vector or a matrix.
#' @noRd
at_distinct_sites <- function(fields, coordinates, evaluate) {
  site <- group_rows(matrix_columns(coordinates))
  do.call(cbind, lapply(fields, evaluate, distinct_rows(coordinates)))[site, , drop = FALSE]
}

#' The number of empirical standard deviations in a model
#' @noRd
empirical_count <- function(model) {
  surfaces <- lapply(nodes_of(model, "varying"), function(node) node$options$surface)
  sum(lengths(lapply(unlist(surfaces, recursive = FALSE), `[[`, "log_sd")))
}
