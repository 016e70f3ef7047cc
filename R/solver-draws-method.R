# This file chooses the method of simulation, checks its memory, and tells the user of any
# approximation.

# Up to this many values in a replicate, a Cholesky factor is as quick as any other method.
quick_factor <- 2000

#' Check the argument `method` of `simulate()`
#'
#' @return A list of the `method`'s name and the `neighbours` for `"vecchia"`. Unless the user chose
#'   fewer than usual, it also has `most_neighbours`.
#' @noRd
check_method <- function(method) {
  approx <- cc_vecchia()
  if (inherits(method, "cc_vecchia")) {
    approx <- method
    method <- "vecchia"
  }
  if (!rlang::is_string(method, c("auto", "cholesky", "circulant", "vecchia"))) {
    stop_crosscov(
      '{.arg method} must be "auto", "cholesky", "circulant", "vecchia" or {.code cc_vecchia()},
       not {describe_value(method)}.'
    )
  }
  neighbours <- check_count(approx$neighbours, arg = "neighbours")
  usual <- cc_vecchia()$neighbours
  most <- if (neighbours >= usual) list(most_neighbours = most_neighbours_factor * usual)
  c(list(method = method, neighbours = neighbours), most)
}

#' Choose the method of simulation for a request, and make Gaussian draws with it
#'
#' Unless memory is short, the choice depends neither on the number of draws nor on the threads.
#'
#' @inheritParams draw_values
#' @return A matrix with a column for each draw, stacked by variable.
#' @noRd
plan_and_draw <- function(model, observations, encoded, request) {
  if (is_areal(model)) {
    return(draw_areas(model, observations, encoded, request))
  }
  if (draws_by_filter(model, observations, encoded, request)) {
    return(draw_values(model, observations, encoded, replace(request, "method", "cholesky")))
  }
  if (!is.null(observations) && as_solver(request$solver)$is_approximate) {
    return(draw_by_solver(model, observations, encoded, request))
  }
  draw_by_method(model, observations, encoded, request)
}

#' Draw freely by the method that suits the sites, and condition on any data by co-kriging
#' @noRd
draw_by_method <- function(model, observations, encoded, request) {
  size <- simulation_size(model, observations, encoded, request)
  if (!is.null(observations)) {
    check_solver_memory(request$solver, observations, 1)
  }
  grid <- choose_grid(model, observations, encoded, request$method, size)
  if (!is.null(grid)) {
    request$most_cells <- most_cells(grid, size, request$method)
    values <- draw_values(model, observations, encoded, replace(request, "method", "circulant"))
    if (!is.null(values)) {
      inform_grid(grid)
      return(values)
    }
  }
  values <- draw_sparse(model, observations, encoded, request, size)
  if (!is.null(values)) {
    if (!is.null(grid)) {
      inform_no_embedding(replace(request, "method", "cholesky"))
    }
    return(values)
  }
  if (request$method %in% c("auto", "circulant")) {
    request$method <- if (size$factor <= largest_factor) "cholesky" else "vecchia"
  }
  if (!is.null(grid)) {
    inform_no_embedding(request)
  }
  request <- switch(
    request$method,
    cholesky = plan_cholesky(request, size),
    vecchia = plan_vecchia(request, size)
  )
  draw_values(model, observations, encoded, request)
}

draw_areas <- function(model, observations, encoded, request) {
  if (!request$method %in% c("auto", "cholesky")) {
    check_has_distances(model, "This {.arg method}")
  }
  request[c("method", "most_bytes")] <- list("sparse", Inf)
  draw_values(model, observations, encoded, request)
}

#' Conditional draws after an approximate fit, from the approximation that `predict()` uses
#'
#' An exact method that was asked for is taken if the exact solver is affordable too.
#' @noRd
draw_by_solver <- function(model, observations, encoded, request) {
  if (request$method %in% c("cholesky", "circulant")) {
    if (can_factorise(observations)) {
      request$solver <- list(name = "exact")
      return(draw_by_method(model, observations, encoded, request))
    }
    inform_crosscov(
      '{.code method = "{request$method}"} does not apply: there are too many data to condition on
       exactly.'
    )
  }
  inform_approximate_kriging(request$solver, "Drawing")
  values <- length(model$variables) * largest_node_count(encoded)
  wanted <- vecchia_settings(request$neighbours, values + largest_node_count(observations))
  request$solver$neighbours <- max(request$solver$neighbours, wanted$neighbours)
  draw_values(model, observations, encoded, replace(request, "method", "vecchia"))
}

#' Draws from a sparse Cholesky factor, or `NULL` if the model has none or it would be too large
#' @noRd
draw_sparse <- function(model, observations, encoded, request, size) {
  if (request$method == "vecchia" || size$factor <= quick_factor || !is_compact(model)) {
    return(NULL)
  }
  values <- size$targets + size$data
  is_free <- request$method != "cholesky" || values <= largest_factor
  request$most_bytes <- if (is_free) 8 * min(values / 2, largest_factor)^2 else Inf
  tryCatch(
    draw_values(model, observations, encoded, replace(request, "method", "sparse")),
    crosscov_overfull = function(error) if (!is_free) stop(error)
  )
}

#' How large a simulation is
#'
#' @return A list of counts. `variables` is the number of variables. For the largest replicate,
#'   `targets` counts the values to draw, `data` the observations that they are conditioned on, and
#'   `factor` the rows of a Cholesky factor. `held` counts the floating-point numbers that every
#'   method keeps in memory.
#' @noRd
simulation_size <- function(model, observations, encoded, request) {
  variables <- as.double(length(model$variables))
  nodes <- as.double(largest_node_count(encoded))
  # A dense factor has a row for each value, but is too slow to fill if the regions have many nodes.
  sites <- if (nodes > most_exact_nodes) nodes else as.double(largest_replicate(encoded))
  data <- if (is.null(observations)) 0 else as.double(largest_replicate(observations))
  solver <- if (!is.null(observations)) as_solver(request$solver)
  is_dense <- isTRUE(solver$is_dense)
  data <- min(data, sites * solver$neighbours)
  # The core makes the draws in batches, and co-kriging copies a batch's values at the data sites.
  batch <- min(data * request$nsim, max(2^24, 16 * data))
  list(
    variables = variables,
    targets = variables * nodes,
    data = data,
    factor = variables * sites + if (is_dense) 0 else data,
    held = 2 * variables * length(encoded$replicate) * request$nsim + 2 * batch + is_dense * data^2
  )
}

plan_cholesky <- function(request, size) {
  check_memory(
    size$factor^2 + size$targets * size$data + size$held,
    sprintf("Simulating %s values", count_text(size$factor)),
    "Use `method = cc_vecchia()`, fewer sites or fewer draws."
  )
  request
}

plan_vecchia <- function(request, size) {
  values <- size$targets + size$data
  neighbours <- vecchia_settings(request$neighbours, values, 'method = "cholesky"')$neighbours
  check_memory(
    values * (1.5 * neighbours + 20 + 8 * thread_count()) + size$held,
    sprintf("Simulating %s values", count_text(values)),
    "Use fewer neighbours, sites or draws."
  )
  if (neighbours < values - 1) {
    inform_crosscov(c(
      paste0(
        "Drawing by {format(cc_vecchia(neighbours))}",
        if (is.null(request$most_neighbours)) "." else ", or more if they are needed."
      ),
      i = 'To choose, set {.arg method} to {.code cc_vecchia(neighbours)} or {.code "cholesky"}.'
    ))
  }
  replace(request, "neighbours", neighbours)
}

#' The grid for circulant embedding, or `NULL` if another method is better
#' @noRd
choose_grid <- function(model, observations, encoded, method, size) {
  is_asked <- method == "circulant"
  if (!is_asked && (method != "auto" || size$factor <= quick_factor)) {
    return(NULL)
  }
  find_grid(model, observations, encoded, is_asked, size)
}

find_grid <- function(model, observations, encoded, is_asked, size) {
  obstacle <- support_obstacle(observations, encoded) %||% embedding_obstacle(model)
  if (!is.null(obstacle)) {
    return(no_grid(is_asked, obstacle))
  }
  task <- start_task("Looking for a grid")
  grid <- core_value(task$run(core_find_grid, encoded$coordinates, observations$coordinates))
  if (length(grid$counts) > 0) {
    return(if (is_asked || is_worth_embedding(grid, size)) grid)
  }
  no_grid(is_asked, grid_obstacle(grid, model$space))
}

#' The reason why circulant embedding cannot draw these values, or `NULL` if all are at points
#' @noRd
support_obstacle <- function(observations, encoded) {
  if (has_averages(observations) || has_averages(encoded) || !is.null(encoded$in_region)) {
    "some values are averages over regions"
  }
}

#' The reason why circulant embedding cannot draw a model on any grid, or `NULL` if it can
#' @noRd
embedding_obstacle <- function(model) {
  if (has_trait(model, "temporal")) {
    "the model depends on time"
  } else if (is_intrinsic(model)) {
    "an intrinsic model has no stationary covariance"
  } else if (has_trait(model, c("varying_correlation", "areal"))) {
    "the correlations of this model vary over space"
  }
}

no_grid <- function(is_asked, obstacle) {
  if (is_asked) {
    stop_crosscov(c(
      '{.code method = "circulant"} cannot be used: {obstacle}.',
      i = 'Use {.code method = "auto"}.'
    ))
  }
  NULL
}

is_worth_embedding <- function(grid, size) {
  # Scattered sites with rounded coordinates lie on a grid too, but on one that is nearly empty.
  is_full <- prod(grid$counts) <= 32 * (size$targets + size$data) / size$variables
  is_exact <- grid$between == 0 && !is_moved(grid)
  is_full && (is_exact || size$factor > largest_factor)
}

is_moved <- function(grid) {
  grid$deviation > 1e-6
}

grid_obstacle <- function(grid, space) {
  if (space$distance != "euclidean") {
    "sites given by longitude and latitude are not a regular grid in km"
  } else if (grid$is_grid) {
    "the data lie off the line or plane of the grid, or too far from it"
  } else {
    "the sites are not on a regular grid along the coordinate axes"
  }
}

#' The number of cells in the largest circulant embedding that is worth its time and fits in memory
#' @noRd
most_cells <- function(grid, size, method) {
  has_exact_alternative <- method == "auto" && size$factor <= largest_factor
  worthwhile <- if (has_exact_alternative) 2^20 else max(2^24, 64 * prod(grid$counts))
  axes <- max(1, sum(grid$counts > 1))
  p <- size$variables
  # Each cell holds a square root of the spectral matrix. Each thread also needs room for its
  # Fourier transforms, which on a grid with one axis are as long as the whole embedding.
  per_cell <- p * (p + 1) / 2 + (12 + p^2 + thread_count() * (p + 4)) / 4^(axes - 1)
  smallest <- prod(grid$counts) * 2^axes
  # Memory is also needed for the kriging weights of the data that lie between nodes, and for
  # sorting the nodes around those data.
  held <- size$held +
    110 * min(grid$between, size$data) +
    30 * p * min(prod(grid$counts), 64 * grid$between)
  check_memory(
    held + per_cell * smallest,
    sprintf("Simulating on a grid of %s nodes", count_text(prod(grid$counts))),
    "Use a coarser or smaller grid, or fewer draws."
  )
  floor(min((memory_limit(is_fresh = TRUE) / 8 - held) / per_cell, worthwhile))
}

inform_grid <- function(grid) {
  if (is_moved(grid)) {
    inform_crosscov(
      "The sites are drawn at the nodes of a regular grid, from which they differ by up to
       {signif(100 * grid$deviation, 2)}% of a step."
    )
  }
  if (grid$between > 0) {
    inform_crosscov(
      "The field is carried from the grid to the {count_text(grid$between)}
       {cli::qty(grid$between)}observation{?s} between its nodes by Vecchia's approximation."
    )
  }
}

inform_no_embedding <- function(request) {
  inform_crosscov(c(
    "No circulant embedding of up to {count_text(request$most_cells)} cells is positive, so the
     draws are {if (request$method == 'vecchia') 'sequential' else 'from a Cholesky factor'}.",
    i = "This happens when the range is long beside the grid, or memory is short."
  ))
}
