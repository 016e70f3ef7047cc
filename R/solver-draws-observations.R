# This file simulates new data at the sites of the observations, for bootstraps and plots.

#' Draw a replacement for each observed value from a resolved model
#'
#' The draws have mean zero, and include any known measurement errors.
#'
#' @return A matrix, observations by draws.
#' @noRd
simulate_observations <- function(model, observations, nsim, seed) {
  # Sorting the samples makes the draws independent of the order of the rows.
  sample <- group_rows(c(
    occasion_columns(observations),
    matrix_columns(observations$coordinates),
    list(observations$sample)
  ))
  first <- match(seq_len(max(sample)), sample)
  encoded <- list(
    coordinates = observations$coordinates[first, , drop = FALSE],
    covariates = observations$covariates[first, , drop = FALSE],
    design = matrix(0, length(first), 0),
    owner = integer(),
    replicate = observations$replicate[first]
  )
  encoded$time <- observations$time[first]
  encoded$nodes <- observations[["nodes"]][first]
  draws <- draw_field(model, NULL, encoded, new_request(nsim, seed, "observation", "auto"))
  values <- draws[sample + length(first) * (observations$variable - 1), , drop = FALSE]
  if (is.null(observations$error_variance)) {
    return(values)
  }
  values + sqrt(observations$error_variance) * with_seed(seed, stats::rnorm(length(values)))
}
