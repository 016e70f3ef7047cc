# The average of a transformed field over a block is not the transform of its average. This file
# finds the distribution of such averages from conditional draws at the points of each block.

block_draws <- 1000

#' Whether the average of every response over a block is just that of its latent field
#' @noRd
are_linear <- function(responses) {
  is_linear <- function(x) x$kind %in% c("gaussian", "student") && is.null(c(x$transform, x$limits))
  all(vapply(responses, is_linear, TRUE))
}

#' The columns of `predict()` for blocks, on the scale of the data
#'
#' @param f A `cc_fit` from `latent_fit()`, whose `solver` is from `kriging_solver()`.
#' @param output A list from `response_output()`.
#' @param with_nugget Logical: average the expected values of new observations, and not the signal?
#' @param draws `NULL`, or a list from `draws_for_kriging()`.
#' @noRd
average_columns <- function(f, places, support, output, with_nugget, draws = NULL) {
  rows <- targets_for_fit(f, places)$rows
  if (length(rows) == 0) {
    return(response_columns(krige_blocks(f, places, support), output, places$table, FALSE))
  }
  if (is_first_in_call("block draws")) {
    inform_crosscov("Errors, intervals and probabilities of blocks come from {block_draws} draws.")
  }
  values <- support$count * length(f$schema$variables)
  check_memory(4 * block_draws * values, "The draws of one block", "Use fewer points for it.")
  # A dense factor grows with the cube of the points, while other solvers gain from large chunks.
  most_values <- if (as_solver(f$solver)$is_dense) quick_factor / 2 else 10 * quick_factor
  chunks <- split(rows, (seq_along(rows) - 1) %/% max(1, most_values %/% values))
  models <- draws %||% list(list(fit = f, responses = output$responses))
  parts <- lapply(chunks, function(chunk) {
    chunk_averages(models, points_in_blocks(places, chunk, support), output, with_nugget)
  })
  list2DF(lapply(join_columns(parts), function(x) x[match(seq_len(nrow(places$table)), rows)]))
}

#' Draws of the averages over some blocks under one model, and their exact means
#'
#' @param points A list from `points_in_blocks()`.
#' @param count An integer: the number of draws.
#' @return A list of `samples` and `means`. Each has, for every one of the responses' names, a
#'   matrix with a row for each block.
#' @noRd
sample_averages <- function(f, responses, points, with_nugget, count, seed) {
  targets <- targets_for_fit(f, points)
  is_unknown <- !targets$is_known
  known <- function(x) replace(x, is.na(x), 0)
  kriged <- lapply(co_krige(f, targets, with_nugget), known)
  if (has_microscale(f$model)) {
    # Microscale variation raises the mean of skewed values as an error does, but averages out.
    targets$encoded$in_region <- rep(1, length(targets$rows))
  }
  nugget <- list(mean = 0 * kriged$mean, covariance = kriged$covariance)
  nugget$covariance <- nugget$covariance - known(co_krige(f, targets, FALSE)$covariance)
  request <- c(new_request(count, seed, "signal", "auto"), list(solver = f$solver))
  draws <- suppressMessages(
    draw_field(f$model, f$observations, targets$encoded, request),
    "crosscov_message"
  )
  draws <- known(spread_targets(draws, targets, count) + c(targets$offset))

  average <- function(x, response) {
    x <- as.matrix(x)
    x[rowSums(is_unknown[, response$index, drop = FALSE]) > 0, ] <- NA
    unname(rowsum(x * points$weight, points$block))
  }
  averages <- function(values_of) {
    do.call(c, unname(lapply(responses, \(x) unname(lapply(values_of(x), average, x)))))
  }
  list(
    samples = averages(function(x) expected_given_signal(x, draws, nugget)),
    # The mean of a block is exactly the average of the means at its points.
    means = averages(function(x) lapply(predictive_distributions(x, kriged, FALSE), `[[`, "mean"))
  )
}

#' @param models A list with the `fit` and the `responses` of each model that is averaged over.
#' @noRd
chunk_averages <- function(models, points, output, with_nugget) {
  responses <- output$responses
  count <- ceiling(block_draws / length(models))
  parts <- map_draws(seq_along(models), function(k, task) {
    sample_averages(models[[k]]$fit, models[[k]]$responses, points, with_nugget, count, k)
  })
  owner <- rep(seq_along(responses), lengths(lapply(responses, `[[`, "names")))
  pool <- function(name) unname(split(bind_samples(lapply(parts, `[[`, name)), owner))
  samples <- pool("samples")
  columns <- Map(
    function(response, samples, means) {
      distribution <- \(x, mean) replace(sample_distribution(x), "mean", list(rowMeans(mean)))
      distribution_columns(Map(distribution, samples, means), response, output)
    },
    responses,
    samples,
    pool("means")
  )
  pairs <- response_pairs(responses, output)
  covariances <- Map(
    function(a, b) {
      centred <- function(x) x - rowMeans(x)
      covariance <- function(i, j) rowMeans(centred(samples[[a]][[i]]) * centred(samples[[b]][[j]]))
      pair_columns(responses[c(a, b)], covariance)
    },
    pairs$first,
    pairs$second
  )
  do.call(c, c(columns, covariances))
}

#' The expected values of a response, given draws of the signal and averaged over the nugget
#'
#' @param draws An array, points by latent fields by draws.
#' @param nugget A list of its `mean`, which is zero, and its `covariance` at each point.
#' @return A list with a matrix for each of `response$names`, points by draws.
#' @noRd
expected_given_signal <- function(response, draws, nugget) {
  index <- response$index
  signal <- lapply(index, function(k) matrix(draws[, k, ], nrow(draws)))
  if (all(nugget$covariance[, index, index] == 0)) {
    return(response_values_at(response, signal))
  }
  rule <- normal_rule(length(index), 9)
  errors <- latent_at_nodes(nugget, index, rule$nodes)
  sums <- list(0)
  for (node in seq_along(rule$weights)) {
    values <- response_values_at(
      response,
      Map(function(x, error) x + error[, node], signal, errors)
    )
    sums <- Map(function(sum, x) sum + rule$weights[[node]] * x, sums, values)
  }
  sums
}
