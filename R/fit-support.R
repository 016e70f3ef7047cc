# This file chooses how many nodes represent the regions in the data, and reports how well they do.
#
# The work grows with the square of the nodes, and the number that is needed depends on the ranges.
# So the search for the maximum uses few. The fit then ends with as many as those estimates need.

# The numbers of nodes along an axis that are tried in turn.
node_ladder <- c(3, 4, 6, 8, 12, 16, 48)
# The variance of a region at this resolution stands for its true variance.
reference_resolution <- c(96, 32, 12, 6)

#' Give data with averages the resolution that the model needs
#'
#' @param model A `cc_model`, as the user gave it.
#' @param input A list from `read_observations()`.
#' @param estimate A function of the resolved model and the observations, which gives the complete
#'   model. It is called only if there is a choice to make.
#' @inheritParams fit.cc_model
#' @return `input` with that resolution, and with any complete model that was found as `estimated`.
#' @noRd
refine_support <- function(model, input, approx, estimate = \(model, ...) check_complete(model)) {
  if (!has_averages(input$observations) || !is.null(input$schema$support$points)) {
    return(input)
  }
  resolutions <- affordable_resolutions(input, approx)
  if (length(resolutions) == 1) {
    return(input)
  }
  bound <- without_reports(bind_model(model, input))
  input$estimated <- estimate(bound$model, bound$observations)
  error_at <- resolution_error(input$estimated, input, bound$observations)
  # If the next resolution has few nodes it costs little, so a smaller error is required.
  tolerance <- function(k) min(max(count_nodes(input, resolutions[[k + 1]]) / 1e6, 0.001), 0.02)
  k <- 1
  while (k < length(resolutions) && error_at(resolutions[[k]]) > tolerance(k)) {
    k <- k + 1
  }
  if (k == 1) input else with_resolution(input, resolutions[[k]])
}

#' The complete model that the likelihood finds at the first, coarse resolution
#'
#' The final fit repeats whatever it has to say, so this one is silent.
#'
#' @inheritParams fit.cc_model
#' @param control A list from `check_control()`.
#' @noRd
rough_estimate <- function(model, observations, schema, method, approx, start, control) {
  free <- sum(is.na(model_entries(model)$value))
  if (free == 0) {
    return(model)
  }
  task <- start_task("Searching")
  without_reports({
    check_estimator(method, model, observations)
    check_compatible(model, observations, schema)
    check_informative(observations, schema, free)
    check_independent_variables(observations, schema)
    solver <- choose_solver(approx, model, observations)
    solver$most_neighbours <- NULL
    check_solver_memory(solver, observations, 2)
    estimator <- list(method = if (method == "reml") method else "ml", solver = solver)
    estimate_by_solver(model, observations, estimator, start_values(start, model), control, task)
  })$model
}

#' The resolutions in `node_ladder` that a solver can afford. The coarsest is always included.
#' @noRd
affordable_resolutions <- function(input, approx) {
  axes <- setdiff(input$places$axes_averaged[input$observations$row], 0)
  is_affordable <- function(resolution) {
    count <- count_nodes(input, resolution)
    if (identical(approx, "exact")) {
      return(count <= most_exact_nodes)
    }
    count <= many_nodes || (count <= 150000 && max(resolution[axes]^axes) <= most_linked_nodes)
  }
  resolutions <- lapply(node_ladder, usual_resolution)
  resolutions <- resolutions[!duplicated(lapply(resolutions, `[`, axes))]
  c(resolutions[1], Filter(is_affordable, resolutions[-1]))
}

#' About how many nodes the largest replicate would have at a resolution
#' @noRd
count_nodes <- function(input, resolution) {
  axes <- input$places$axes_averaged[input$observations$row]
  max(rowsum(c(1, resolution)[axes + 1]^axes, input$observations$replicate))
}

#' Make a function that gives the error of a resolution under a complete model
#'
#' Too few nodes misstate the variance of a region. The error is measured against the noise plus the
#' variance within the region, or the region's own if that is smaller. Those are about as large as
#' what the neighbours leave unexplained of the value. The result is the mean over a few regions of
#' all sizes, for the worst variable.
#' @noRd
resolution_error <- function(model, input, observations) {
  chosen <- typical_regions(observations)
  sample <- subset_observations(observations, chosen)
  table <- take_rows(input$table, sample$row)
  task <- start_task("Averaging over regions")
  encoded <- encode_model(model)
  variances <- function(sites, with_nugget = FALSE) {
    values <- core_value(task$run(core_collocated, encoded, sites, with_nugget))
    dim(values) <- c(length(chosen), rep(length(model$variables), 2))
    values[cbind(seq_along(chosen), sample$variable, sample$variable)]
  }
  at <- function(resolution) {
    nodes <- list_nodes(input$places, input$sites, sample$row, resolution, model$space)
    sample$nodes <- with_node_covariates(nodes, model, table, sample$row, "data")
    variances(sample)
  }
  centres <- c(sample[names(sample) != "nodes"], list(in_region = rep(1, length(chosen))))
  exact <- at(reference_resolution)
  within <- abs(variances(centres) - exact)
  noise <- variances(centres, TRUE) - variances(centres) + (sample$error_variance %||% 0)
  scale <- pmax(pmin(within, exact) + noise, 1e-10 * exact, .Machine$double.xmin)
  function(resolution) max(tapply(abs(at(resolution) - exact) / scale, sample$variable, mean))
}

#' A few averages of each variable, from those over its smallest to those over its largest region
#' @noRd
typical_regions <- function(observations) {
  regions <- which(lengths(observations$nodes) > 0)
  axes <- 1 + seq_len(ncol(observations$coordinates))
  spread <- vapply(observations$nodes[regions], FUN.VALUE = 0, function(nodes) {
    sum((nodes[1, axes] - nodes[nrow(nodes), axes])^2)
  })
  places <- matrix_columns(observations$coordinates[regions, , drop = FALSE])
  regions <- regions[do.call(order, c(list(signif(spread, 6)), places))]
  pick <- function(own) own[unique(ceiling(c(0.2, 0.5, 0.8, 1) * length(own)))]
  unlist(lapply(split(regions, observations$variable[regions]), pick), use.names = FALSE)
}

#' Record the error of the resolution in the schema, say what was done, and warn if it is too coarse
#'
#' @param model The complete model.
#' @param observations The observations of `input`, from `bind_model()`.
#' @return The schema of `input`.
#' @noRd
report_support <- function(model, input, observations) {
  schema <- input$schema
  if (!has_averages(observations)) {
    return(schema)
  }
  support <- schema$support
  error <- resolution_error(model, input, observations)(support$resolution)
  inform_once("Averaging each region in the data over {describe_node_counts(observations)}.")
  report_nonlinear_averages(observations, schema)
  if (error > 0.05) {
    warn_once("crosscov_inaccurate", c(
      "The regions are large beside the model's ranges, so with {describe_node_counts(observations)}
       each, their variances are off by about {signif(100 * error, 2)}%.",
      i = "Raise {.arg block_points}. Averages alone say little about structure that is much smaller
           than their regions, so consider fixing its parameters."
    ))
  }
  schema$support$error <- error
  schema
}

describe_node_counts <- function(observations) {
  counts <- vapply(Filter(length, observations$nodes), nrow, 0L)
  paste0(if (any(counts != counts[[1]])) "up to ", cli::pluralize("{max(counts)} point{?s}"))
}

#' Say that a transform or a link applies after the averaging, since users may expect it before
#' @noRd
report_nonlinear_averages <- function(observations, schema) {
  averaged <- schema$variables[observations$variable[lengths(observations$nodes) > 0]]
  is_affected <- function(response) {
    is_linear <- response$kind %in% c("gaussian", "student") && is.null(response$transform)
    !is_linear && any(response$latent %in% averaged)
  }
  names <- unlist(lapply(Filter(is_affected, schema$responses), `[[`, "names"))
  if (length(names) > 0) {
    inform_once(c(
      "For {.var {names}}, it is the latent field that is averaged over each region.",
      i = "Under a logarithm, a value then stands for a geometric mean, which lies below the plain
           mean if the field varies much within the region."
    ))
  }
}

#' What `print()` says about the support of a fit's data, or `NULL` if all are at points
#' @noRd
describe_support <- function(f) {
  if (has_averages(f$observations)) {
    sprintf(
      "averages in %d of the values, over %s each (variances off by about %s%%)",
      sum(lengths(f$observations$nodes) > 0),
      describe_node_counts(f$observations),
      format(round(100 * f$schema$support$error, 2), scientific = FALSE)
    )
  }
}
