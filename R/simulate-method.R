# Which method draws, and what the user is told about it.

# Values in a replicate up to which a Cholesky factor is as quick as anything.
small_simulation <- 2000

#' Settle the method of a request, and draw
#'
#' @inheritParams draw_values
#' @return A matrix with a column for each draw, stacked by variable.
#' @noRd
plan_and_draw <- function(model, observations, core, request) {
  size <- simulation_size(model, observations, core, request)
  grid <- choose_grid(model, core, request$method, size)
  if (!is.null(grid)) {
    request$most_cells <- most_cells(grid, size)
    values <- draw_values(model, observations, core, replace(request, "method", "circulant"))
    if (!is.null(values)) {
      report_grid(grid)
      return(values)
    }
    inform_crosscov(c(
      "No circulant embedding of up to {format_count(request$most_cells)} cells is positive, so
       the draws use a Cholesky factor.",
      i = "This happens when the range is long beside the grid, or memory is short."
    ))
  }
  request$method <- "cholesky"
  check_memory(
    size$targets^2 + size$targets * size$data + size$data^2 + size$result,
    sprintf("Simulating %s values", format_count(size$targets)),
    "Use fewer sites, or fewer draws."
  )
  draw_values(model, observations, core, request)
}

#' @return A list of the `variables`, the most values that a replicate has at its `targets` and in
#'   its `data`, and the numbers held for the `result`.
#' @noRd
simulation_size <- function(model, observations, core, request) {
  variables <- as.double(length(model$variables))
  list(
    variables = variables,
    targets = variables * max(tabulate(core$replicate)),
    data = as.double(max(tabulate(observations$replicate %||% integer()))),
    result = 2 * variables * length(core$replicate) * request$nsim
  )
}

#' The grid on which to embed, or `NULL` if another method is better
#' @noRd
choose_grid <- function(model, core, method, size) {
  is_asked <- method == "circulant"
  if (!is_asked && (method != "auto" || size$targets <= small_simulation || size$data > 0)) {
    return(NULL)
  }
  task <- start_task("Looking for a grid")
  grid <- core_value(task$run(core_find_grid, encode_model(model), core$coordinates))
  obstacle <- grid_obstacle(grid, model$space)
  if (is_asked && !is.null(obstacle)) {
    stop_crosscov(c(
      "{.code method = \"circulant\"} cannot be used: {obstacle}.",
      i = "Use {.code method = \"auto\"}."
    ))
  }
  # Scattered sites with rounded coordinates lie on a grid too, but on one that is nearly empty.
  is_dense <- prod(grid$counts) <= 32 * size$targets / size$variables
  if (is.null(obstacle) && (is_asked || is_dense)) grid
}

grid_obstacle <- function(grid, space) {
  if (!grid$is_stationary) {
    "the model depends on covariates, so it is not stationary"
  } else if (length(grid$counts) > 0) {
    NULL
  } else if (space$distance != "euclidean") {
    "sites given by longitude and latitude are not a regular grid in km"
  } else {
    "the sites are not on a regular grid along the coordinate axes"
  }
}

#' The size of the largest embedding that is worth its time and fits in memory
#' @noRd
most_cells <- function(grid, size) {
  axes <- max(1, sum(grid$counts > 1))
  p <- size$variables
  # The roots, and each thread's transforms, which on one axis are as long as the embedding.
  per_cell <- p * (p + 1) / 2 + (12 + p^2 + thread_count() * (p + 4)) / 4^(axes - 1)
  spare <- (memory_option() %||% available_memory()) / 8 - size$result
  floor(max(0, min(spare / per_cell, max(2^24, 128 * prod(grid$counts)))))
}

report_grid <- function(grid) {
  if (grid$deviation > 1e-6) {
    inform_crosscov(
      "The sites are drawn at the nodes of a regular grid, from which they differ by up to
       {signif(100 * grid$deviation, 2)}% of a step."
    )
  }
}

format_count <- function(count) {
  format(count, big.mark = ",", scientific = FALSE)
}
