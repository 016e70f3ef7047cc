#' Vecchia's approximation, for large data
#'
#' This approximation links each value to a few others, its neighbours, and not to all. Time and
#' memory then grow in proportion to the data.
#'
#' Give it as `approx` to [fit()][fit.cc_model] or [cc_loglik()], or as `method` to
#' [simulate()][simulate.cc_fit]. It works for every model of distances, with covariates, replicates
#' and REML, and with all values as neighbours it is exact. `vignette("large-data")` shows how close
#' it comes.
#'
#' # How many neighbours
#' Every approximate fit estimates how much log-likelihood it loses, and prints that.
#'
#' * `cc_vecchia()`, which `approx = "auto"` uses for large data, starts with 30 neighbours. It
#'   takes more if it would otherwise lose more than 1 for every 1,000 values, or a third of that
#'   for a sum of structures. It takes up to 90 for 20,000 values, 60 for 50,000, and no more than
#'   30 from 100,000 on. With up to 10,000 values it turns to the exact solver if 60 are not enough.
#'   It warns if the loss stays above 2.5.
#' * A number, as in `cc_vecchia(60)`, is kept whatever the loss.
#' * A number under 30, with more than 10,000 values, puts speed first. The neighbours are then the
#'   nearest observed values, which is several times faster and loses more if the nugget is large.
#'
#' [predict()][predict.cc_fit], conditional draws and [cc_cv()] use all the data after such a fit.
#' They start from 30 neighbours or the fit's number, and take more in the same way.
#'
#' # Method
#' The values are ordered from coarse to fine, and each is conditioned on some earlier ones. Values
#' from stations that report at shared times are ordered by time first.
#'
#' The search for the maximum starts with the nearest values, by a distance that follows the model's
#' anisotropy, lags and motion. Its last steps take the cheapest of these improvements that is
#' accurate for the data at hand.
#'
#' * The approximation is applied to the signal, without the nugget. A large nugget then does no
#'   harm, and repeated readings at a site count as one site.
#' * The neighbours are chosen from several times as many near values, each for how much it adds to
#'   those chosen before (Huan and others 2023).
#'
#' The neighbours depend on the parameters, so [cc_loglik()] is not quite smooth in them.
#'
#' @param neighbours An integer: on how many values, of all variables together, each is conditioned.
#'   If it is left out, more are taken where they are needed.
#' @return A `cc_vecchia`.
#' @references Vecchia, A. V. (1988). Estimation and model identification for continuous spatial
#'   processes. *Journal of the Royal Statistical Society B* 50, 297-312.
#'
#'   Guinness, J. (2018). Permutation and grouping methods for sharpening Gaussian process
#'   approximations. *Technometrics* 60, 415-429.
#'
#'   Huan, S., Guinness, J., Katzfuss, M., Owhadi, H. and Schäfer, F. (2023). Sparse Cholesky
#'   factorization by greedy conditional selection. arXiv:2307.11648.
#' @examples
#' fit(cc_matern() + cc_nugget(), cbind(pressure, temperature) ~ 1, pacific_northwest,
#'   coords = c("lon", "lat"), approx = cc_vecchia(20)
#' )
#' @export
cc_vecchia <- function(neighbours = 30) {
  settings <- list(neighbours = check_count(neighbours))
  structure(c(settings, if (missing(neighbours)) list(may_raise = TRUE)), class = "cc_vecchia")
}

#' @export
format.cc_vecchia <- function(x, ...) {
  vecchia_solver(x)$label
}

#' @export
print.cc_vecchia <- function(x, ...) {
  cat(format(x), "\n", sep = "")
  invisible(x)
}

# Beyond this many values in a replicate, a factorisation is slow enough to avoid.
large_size <- 5000
# Up to this many values, a factorisation is still preferred to an inaccurate approximation.
largest_factor <- 10000
# The exact covariance of averages takes every pair of their nodes. These two numbers are the
# counterparts of those above for the nodes in a replicate.
many_nodes <- 15000
most_exact_nodes <- 30000
# Vecchia's approximation links all the nodes of a region, which pays only up to this many.
most_linked_nodes <- 64

#' Choose the solver for some data, with a message if it is an approximation that was not asked for
#'
#' @inheritParams fit.cc_model
#' @param model A resolved `cc_model`.
#' @param observations A list from `read_observations()`.
#' @return A list of `name` (`"exact"`, `"sparse"`, `"areal"`, `"filter"` or `"vecchia"`) and, for
#'   the last, `neighbours`. If those may be raised, it also has `most_neighbours`, and if
#'   speed comes first, `is_quick`. For `"low_rank"`, see `low_rank_for()`.
#' @noRd
choose_solver <- function(approx, model, observations) {
  if (law_of(model)$is_max_stable) {
    return(pairs_for(approx))
  }
  if (inherits(approx, c("cc_vecchia", "cc_low_rank"))) {
    return(requested_approximation(approx, model, observations))
  }
  if (!rlang::is_string(approx, c("auto", "exact"))) {
    stop_crosscov(
      '{.arg approx} must be "auto", "exact", {.code cc_vecchia()} or {.code cc_low_rank()}, not
       {describe_value(approx)}.'
    )
  }
  if (has_averages(observations)) {
    return(solver_for_averages(approx, observations))
  }
  own <- own_solver(model, observations, may_approximate = approx == "auto")
  if (!is.null(own)) {
    return(own)
  }
  solver_for_points(approx, model, observations)
}

#' Does the work of `choose_solver()` for values at points, if `approx` is a string
#' @noRd
solver_for_points <- function(approx, model, observations) {
  size <- largest_replicate(observations)
  if (approx == "exact" || size <= large_size || is_meant_sparse(model)) {
    return(list(name = if (is_compact(model)) "sparse" else "exact"))
  }
  inform_crosscov(c(
    "Using {format(cc_vecchia())} for {count_text(size)} values.",
    i = 'To choose, set {.arg approx} to {.code cc_vecchia(neighbours)} or {.code "exact"}.'
  ))
  vecchia_for(cc_vecchia(), observations)
}

#' The settings of an exact solver that serves one kind of model, or `NULL` if none applies
#' @noRd
own_solver <- function(model, observations, may_approximate) {
  filter_settings(model, observations, may_approximate) %||%
    if (is_areal(model)) list(name = "areal")
}

#' Does the work of `choose_solver()` for averages over regions, which have no sparse exact factor
#' @noRd
solver_for_averages <- function(approx, observations) {
  nodes <- largest_node_count(observations)
  is_fine <- max(vapply(observations$nodes, NROW, 0L)) > 1.25 * most_linked_nodes
  most <- if (is_fine) most_exact_nodes else many_nodes
  if (approx == "auto" && (nodes > most || largest_replicate(observations) > large_size)) {
    inform_crosscov(c(
      "Using {format(cc_vecchia())} for the {count_text(nodes)} points that make up the values.",
      i = 'To choose, set {.arg approx} to {.code cc_vecchia(neighbours)} or {.code "exact"}.'
    ))
    return(vecchia_for(cc_vecchia(), observations))
  }
  if (nodes > 4 * most_exact_nodes) {
    stop_crosscov(c(
      "The exact solution would take every pair of the {count_text(nodes)} points that make up the
       values, which is too slow.",
      i = "Lower {.arg block_points}, or use {.code approx = cc_vecchia()}."
    ))
  }
  list(name = "exact")
}

#' The settings of the solver for a law in which only pairs of values have a density
#' @noRd
pairs_for <- function(approx) {
  if (!rlang::is_string(approx, c("auto", "exact"))) {
    stop_crosscov(c(
      "A max-stable model takes no {.arg approx}, because it factorises no covariance matrix.",
      i = "For a quicker fit, lower {.arg cutoff}."
    ))
  }
  list(name = "pairs")
}

requested_approximation <- function(approx, model, observations) {
  if (inherits(approx, "cc_low_rank")) {
    return(low_rank_for(approx, model, observations))
  }
  check_has_distances(model, "{.fn cc_vecchia}")
  vecchia_for(approx, observations)
}

#' The settings of the solver for a `cc_vecchia`
#' @noRd
vecchia_for <- function(approx, observations) {
  size <- largest_node_count(observations)
  settings <- vecchia_settings(approx$neighbours, size)
  if (isTRUE(approx$may_raise)) {
    # With more than twice the neighbours, the approximation is slower than an affordable factor.
    times <- if (can_factorise(observations)) 2L else most_neighbours_factor
    settings$most_neighbours <- times * settings$neighbours
  } else if (settings$neighbours < cc_vecchia()$neighbours && size > largest_factor) {
    settings$is_quick <- TRUE
  }
  settings
}

# Unless the user gives their number, the neighbours may rise to this many times the usual one.
most_neighbours_factor <- 4L

#' Whether the exact solver is affordable for some data, should an approximation fall short
#' @noRd
can_factorise <- function(observations) {
  size <- largest_replicate(observations)
  size <= largest_factor && largest_node_count(observations) <= most_exact_nodes &&
    8 * (3 * size^2 + data_doubles(observations)) < memory_limit()
}

# Whether the user chose a model for its sparsity, by a taper or `cc_compact()`. A spherical shape
# has compact support too, but its range is seldom short enough for a sparse factor.
is_meant_sparse <- function(model) {
  (is_tapered(model) || length(nodes_of(model, "compact")) > 0) && is_compact(model)
}

#' The settings of Vecchia's approximation for `size` values, with no more neighbours than exist
#'
#' @param exact A string: the argument that the error suggests if there are too many neighbours.
#' @noRd
vecchia_settings <- function(neighbours, size, exact = 'approx = "exact"') {
  neighbours <- check_count(neighbours)
  largest <- core_limits()$largest_neighbourhood
  if (min(neighbours, size - 1) > largest) {
    stop_crosscov(c(
      "{.fn cc_vecchia} takes at most {largest} neighbours, not {neighbours}.",
      i = "Take fewer, or {.code {exact}}."
    ))
  }
  list(name = "vecchia", neighbours = as.integer(min(neighbours, max(size - 1, 1))))
}

#' Whether the covariances of a resolved model vanish beyond a distance
#'
#' If they do, the core chooses between a sparse and a dense factor at each parameter value. It also
#' checks the memory itself, since the choice and the memory both depend on the support.
#' @noRd
is_compact <- function(model) {
  core_value(core_is_compact(encode_model(model)))
}
