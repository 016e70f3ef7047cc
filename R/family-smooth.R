# This file defines the family of the nonparametric covariance that `cc_smooth_covariance()`
# estimates from replicated data.

#' A checksum of each variable in each replicate
#'
#' It shows whether a model is later fitted to the same data from which it was smoothed.
#' @noRd
replicate_checksums <- function(observations) {
  series <- group_rows(list(observations$replicate, observations$variable))
  weights <- 2 + sin(rowSums(observations$coordinates))
  signif(c(rowsum(weights * abs(observations$value + observations$offset), series)), 12)
}

is_smooth_field <- function(field, replicates) {
  is_numbers <- function(x) is.matrix(x) && is.double(x)
  all(is_numbers(field$coordinates), is_numbers(field$values)) &&
    all(is.finite(field$coordinates), !is.infinite(field$values)) &&
    identical(dim(field$values), c(nrow(field$coordinates), replicates))
}

smooth_replicates <- function(node) {
  ncol(node$options$fields[[1]]$values)
}

family_smooth <- list(
  title = function(node) {
    count <- smooth_replicates(node)
    stopifnot(count > 0, vapply(node$options$fields, is_smooth_field, TRUE, count))
    sprintf("smoothed covariance of %d replicate%s", count, if (count > 1) "s" else "")
  },
  example = function(...) cc_smooth_covariance(...),
  layout = c(bandwidth = "plain"),
  traits = c("nonstationary", "varying_correlation"),
  caveat = function(node, f) {
    if (any(replicate_checksums(f$observations) %in% node$options$totals)) {
      list(
        label = "Smoothing",
        text = paste(
          "it was estimated from these data, so the likelihood is too high and errors are too",
          "small"
        ),
        announce = function(text) warn_crosscov("The model has a smoothed covariance: {text}.")
      )
    }
  },
  variables = function(node) c(`cc_smooth_covariance()` = length(node$options$fields)),
  names = function(node, dimension) names(node$options$fields),
  arrays = function(node) list(replicates = smooth_replicates(node)),
  prepare = function(node, context) {
    if (!identical(node$options$measure, coordinate_frame(context$space))) {
      stop_crosscov("The covariance was smoothed in other coordinates than these.")
    }
    order <- match_variables(
      names(node$options$fields),
      context$variables,
      "cc_smooth_covariance()"
    )
    node$options$fields <- node$options$fields[order]
    node
  },
  covariates = function(node, table, coordinates, arg) {
    fields <- node$options$fields
    check_memory(
      4 * as.double(nrow(coordinates)) * length(fields) * smooth_replicates(node),
      "The smoothed covariance at these sites",
      "Use fewer sites or replicates."
    )
    task <- start_task("Smoothing replicates")
    at_distinct_sites(fields, coordinates, function(field, sites) {
      core_value(task$run(core_smooth, field, sites, node$parameters$bandwidth))
    })
  }
)
