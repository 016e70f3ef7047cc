# Every simulation reaches the Rust core through this file. The draws are made in this process, or
# are divided among workers.

#' Check the arguments that say how many draws to make and how, and collect them in a request
#'
#' @return A list. Conditional draws also need a `solver` from `kriging_solver()`.
#' @noRd
new_request <- function(nsim, seed, type, method) {
  request <- list(
    nsim = check_count(nsim),
    with_nugget = check_choice(type, c("observation", "signal")) == "observation"
  )
  c(request, check_method(method), list(key = random_key(seed)))
}

#' Gaussian draws by the method that the request names, without any message
#'
#' @param encoded The targets as the core reads them, from `new_targets()`, with at least one row.
#' @param request A list from `new_request()`, whose method is not `"auto"`.
#' @return A matrix with a column for each draw, stacked by variable, or `NULL` if the method is
#'   `"circulant"` and no embedding is positive.
#' @noRd
draw_values <- function(model, observations, encoded, request) {
  task <- start_task("Simulating")
  shared <- list(
    model = encode_model(model),
    observations = observations,
    encoded = encoded,
    request = request
  )
  values <- length(model$variables) * max(tabulate(encoded$replicate))
  workers <- if (request$nsim > 1) find_workers(drawing_cost(values, request, observations))
  if (is.null(workers)) {
    return(draw_range(c(0L, request$nsim), shared, task))
  }
  ranges <- lapply(even_ranges(request$nsim, workers$parts), function(k) c(k[[1]] - 1, length(k)))
  do.call(cbind, map_tasks(workers, lapply(ranges, as.integer), draw_range, shared, task, "part"))
}

#' Make some consecutive draws of a request
#'
#' @param range Two integers: the number of draws to skip, and the number to make.
#' @noRd
draw_range <- function(range, shared, task) {
  request <- shared$request
  request[c("first", "nsim")] <- range
  reply <- task$run(core_simulate, shared$model, shared$observations, shared$encoded, request)
  if (is.null(c(request$most_neighbours, request$solver$most_neighbours))) {
    # The user has chosen few neighbours, and so speed before accuracy.
    reply$loss <- NULL
  }
  values <- core_value(reply, shared$observations$row, shared$model)
  # The reply's reference would make R copy the values when they are next changed.
  reply$value <- NULL
  values
}

#' Draws of the response at some targets: Gaussian draws, passed through the model's law
#'
#' @param request A list from `new_request()`. Conditional draws have the `weights` of their fit.
#' @noRd
draw_field <- function(model, observations, encoded, request) {
  if (law_of(model)$is_max_stable) {
    return(draw_maxima(model, encoded, request))
  }
  weights <- request$weights
  gaussian <- function() {
    values <- plan_and_draw(model, weigh(observations, weights), weigh(encoded, weights), request)
    if (is.null(weights)) values else values / sqrt(weights_of(encoded$replicate, weights))
  }
  mean <- function() {
    f <- c(list(model = model, observations = observations), request[c("solver", "weights")])
    no_nugget <- function(rows) list(FALSE)
    if (is.null(observations)) 0 else run_kriging(core_predict, f, encoded, no_nugget)$mean
  }
  # These arguments are evaluated only by a law that needs them.
  law_of(model)$draw(
    gaussian,
    mean,
    rep(encoded$replicate, length(model$variables)),
    replicate_counts(observations, seq_len(max(encoded$replicate))),
    request
  )
}

#' Exact draws of a max-stable field with the location zero
#' @noRd
draw_maxima <- function(model, encoded, request) {
  if (!request$method %in% c("auto", "cholesky") || !request$with_nugget) {
    stop_crosscov(c(
      "A max-stable field is drawn by its extremal functions, and its nugget is part of every one.",
      i = "Leave out {.arg method} and {.arg type}."
    ))
  }
  variables <- seq_along(model$variables)
  size <- length(variables) * max(tabulate(encoded$replicate))
  check_memory(
    2 * size^2,
    sprintf("Drawing %s maxima at once", count_text(size)),
    "Use fewer sites: the time grows with the cube of their number."
  )
  rows <- seq_along(encoded$replicate)
  law_of(model)$from_standard(
    draw_values(model, NULL, encoded, replace(request, "method", "cholesky")),
    rep(variables, each = length(rows)),
    encoded$covariates[rep(rows, length(variables)), , drop = FALSE]
  )
}
