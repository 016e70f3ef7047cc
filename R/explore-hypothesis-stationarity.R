#' A test of stationarity
#'
#' Tests whether the variances and the covariances at short distances are the same in two or more
#' regions. If it rejects, try [cc_varying()], a transform, or a separate fit for each region.
#'
#' In each region, the test averages the products of the trend's least-squares residuals: for every
#' pair of variables, at lag zero and in a few bins of distance. The differences between regions are
#' the contrasts. On irregular sites a bin holds other distances in each region, so even a
#' stationary field has contrasts that are not zero on average. The test therefore fits a stationary
#' `model` by REML, and compares the contrasts with what that model expects. The method is after Jun
#' and Genton (2012).
#'
#' Choose the regions before you look at the values. A trend that is missing from the formula, or a
#' `model` of the wrong shape, can also cause a rejection. The bins pool all directions. The test
#' holds the covariance matrix of a replicate in memory, so it suits up to a few thousand values in
#' each.
#'
#' # Contrasts
#' With more independent replicates than contrasts, the variation between the replicates gives
#' Hotelling's test. It does not assume normal data. With `p` variables, two regions and one bin
#' there are `p * (p + 1)` contrasts. Serial dependence, or site effects that persist over the
#' replicates, make the p-value too small: subtract each site's mean first.
#'
#' # Bootstrap
#' This needs only one realisation, but assumes a Gaussian field, so transform skewed data first.
#' The statistic is the squared Mahalanobis distance of the contrasts from their mean under the
#' fitted model. The model is fitted again to each of `nsim` draws from it, and the least p-value is
#' `1 / (nsim + 1)`.
#'
#' # Accuracy
#' In simulations both methods held their level, on clustered sites too. `docs/tests.md` in the
#' source has the figures.
#'
#' @inheritParams cc_test_symmetry
#' @param regions A string: the column that names the region of each row. A row with `NA` there is
#'   used only to fit the model. By default the sites are cut into halves, at the median of the
#'   coordinate in which they extend farthest.
#' @param breaks As in [cc_empirical()]. By default one bin, out to the typical distance of a site's
#'   4th neighbour in the sparsest region.
#' @param model A stationary `cc_model`. By default `cc_matern() + cc_nugget()`.
#' @return An `htest`. It also has the `regions` of the rows, the `breaks`, the fitted `model` and,
#'   from the bootstrap, the simulated statistics in `draws`. Its data frame `covariances` shows
#'   where the regions differ: it has the `observed` and the `expected` covariance of the variables
#'   `first` and `second` in each `region`, at the distances `from` and `to`.
#' @references Jun, M. and Genton, M. G. (2012). A test for stationarity of spatio-temporal random
#'   fields on planar and spherical domains. *Statistica Sinica* 22(4), 1737-1764.
#' @family exploration
#' @examples
#' # Are the forecast errors alike on both sides of the Cascade Range?
#' errors <- transform(pacific_northwest, side = ifelse(lon < -121, "west", "east"))
#' test <- cc_test_stationarity(temperature ~ 1, errors, c("lon", "lat"),
#'   regions = "side", nsim = 19, seed = 1
#' )
#' test
#' test$covariances
#' @export
cc_test_stationarity <- function(
  formula,
  data,
  coords = NULL,
  variable = NULL,
  replicate = NULL,
  time = NULL,
  distance = "auto",
  method = "auto",
  ...,
  regions = NULL,
  breaks = NULL,
  model = NULL,
  nsim = NULL,
  seed = NULL
) {
  check_no_dots(...)
  check_timeless(time)
  label <- data_label(substitute(data))
  model <- check_null_model(check_model(model %||% (cc_matern() + cc_nugget())))
  input <- read_observations(formula, data, coords, variable, replicate, distance, model)
  method <- choose_test(method, input, for_bootstrap = list(nsim = nsim))
  nsim <- check_count(nsim %||% 99, arg = "nsim")
  key <- if (method == "bootstrap") random_key(seed)[[1]]

  null <- bind_null(model, input)
  observations <- null$observations
  region <- read_regions(regions, input)
  breaks <- as_breaks(breaks %||% regional_breaks(observations, region), observations$coordinates)
  check_memory(
    8 * as.double(largest_replicate(observations))^2,
    "The test of stationarity",
    "Test a random part of the sites."
  )
  limits <- embed_distances(breaks, input$schema$space)
  layout <- regional_cells(observations, as.integer(region), limits)
  layout$contrasts <- regional_contrasts(layout$cells)
  check_contrast_count(ncol(layout$contrasts), if (method == "contrasts") observations$replicate)

  task <- start_task("Testing")
  shared <- list(null = null, layout = layout, with_covariance = method == "bootstrap")
  observed <- compare_regions(observations$value, start_values(NULL, null$model), shared, task)
  result <- if (method == "contrasts") {
    warn_unconverged_null(observed$converged)
    stationarity_contrasts(observed, layout)
  } else {
    stationarity_bootstrap(observed, shared, nsim, key, task)
  }
  details <- list(
    regions = region[match(seq_len(input$schema$rows), observations$row)],
    breaks = breaks,
    model = observed$model,
    covariances = covariance_table(observed, layout$cells, levels(region), breaks)
  )
  alternative <- paste("the covariances differ between the regions", first_few(levels(region)))
  new_test(c(result, details), "stationarity", alternative, input, label)
}

check_null_model <- function(model) {
  if (has_trait(model, "nonstationary") || has_trait(model, "areal")) {
    stop_crosscov(c(
      "{.arg model} is the stationary hypothesis, so its covariance must depend on the lag alone.",
      i = "Give it without {.fn cc_varying}, or take another, such as {.fn cc_matern}."
    ))
  }
  model
}

#' Join the null model to the data, and check that it can be fitted to them
#'
#' @return A list of the resolved `model`, the `observations` and the `estimator`.
#' @noRd
bind_null <- function(model, input) {
  null <- bind_model(model, input)
  observations <- null$observations
  solver <- choose_solver("auto", null$model, observations)
  check_solver_memory(solver, observations, 2)
  check_compatible(null$model, observations, input$schema)
  check_informative(observations, input$schema, sum(is.na(model_entries(null$model)$value)))
  check_independent_variables(observations, input$schema)
  c(null, list(estimator = list(method = null_method(null$model), solver = solver)))
}

#' The region of each observation, as a factor
#'
#' @param column A string that names a column, or `NULL` for two halves.
#' @noRd
read_regions <- function(column, input) {
  if (is.null(column)) {
    return(cut_in_halves(input$observations$coordinates, input$schema$space))
  }
  labels <- read_labels(input$table, column, "data", "regions")[input$observations$row]
  region <- factor(label_text(labels), label_levels(labels))
  if (nlevels(region) < 2 || nlevels(region) > most_regions) {
    stop_crosscov(c(
      "The test compares 2 to {most_regions} regions, but {.var {column}} has {nlevels(region)}.",
      i = "Group the sites into a few large regions, for example with {.fn cut}."
    ))
  }
  region
}

# More labels than this are most likely a measurement that was given by mistake.
most_regions <- 20

cut_in_halves <- function(coordinates, space) {
  sites <- distinct_rows(coordinates)
  if (nrow(sites) == 1) {
    stop_crosscov("All the values are at one site, so there are no regions to compare.")
  }
  axis <- which.max(apply(sites, 2, max) - apply(sites, 2, min))
  middle <- min(stats::median(sites[, axis]), max(sites[sites[, axis] < max(sites[, axis]), axis]))
  labels <- if (space$distance == "projected") {
    list(c("west", "east"), c("south", "north"))[[axis]]
  } else if (space$distance %in% global_distances) {
    c("1", "2")
  } else {
    paste(axis_names(space)[[axis]], c("<=", ">"), format_numbers(middle, 4))
  }
  factor(coordinates[, axis] > middle, c(FALSE, TRUE), labels)
}

#' One bin, in which most sites of the sparsest region have four neighbours
#' @noRd
regional_breaks <- function(observations, region) {
  reach <- function(own) neighbour_distances(observations$coordinates[own, , drop = FALSE], 4, 200)
  limit <- max(vapply(split(seq_along(region), region), reach, 0))
  if (limit == 0) {
    stop_crosscov("Each region has one site, so there are no lags to compare.")
  }
  # The break is raised slightly, so that rounding does not split the equal lags of a grid.
  c(0, limit * (1 + 1e-6))
}

#' Fit the stationary model to some values, and compute their regional covariances
#'
#' @param start Numeric: a starting value, or `NA`, for every entry of the model.
#' @return A list of the `model`, whether it `converged`, the `observed` matrix of
#'   `observed_moments()`, and the `expected` list of `expected_moments()`.
#' @noRd
compare_regions <- function(values, start, shared, task) {
  null <- shared$null
  null$observations$value <- values
  control <- check_control(list(restarts = 0))
  estimate <- estimate_model(null$model, null$observations, null$estimator, start, control, task)
  list(
    model = estimate$model,
    converged = estimate$converged,
    observed = observed_moments(shared$layout, values),
    expected = expected_moments(shared$layout, estimate$model, task, shared$with_covariance)
  )
}

warn_unconverged_null <- function(converged) {
  if (!converged) {
    warn_crosscov(c(
      "The fit of the stationary model stopped short, so the statistic may be inexact.",
      i = "Try a simpler {.arg model}."
    ))
  }
}

#' @param comparison A list from `compare_regions()`.
#' @noRd
stationarity_contrasts <- function(comparison, layout) {
  contrasts <- (comparison$observed - comparison$expected$mean) %*% layout$contrasts
  # `hotelling_test()` takes contrasts without units.
  sizes <- colMeans(abs(comparison$observed) %*% abs(layout$contrasts))
  contrasts <- sweep(contrasts, 2, pmax(sizes, .Machine$double.xmin), "/")
  hotelling_test(colMeans(contrasts), contrasts)
}

stationarity_bootstrap <- function(observed, shared, nsim, key, task) {
  null <- shared$null
  statistic <- squared_distance(observed, shared$layout)
  values <- simulate_observations(observed$model, null$observations, nsim, key)
  shared$start <- model_entries(observed$model)$value
  workers <- find_workers(fit_cost(nsim, null$observations, null$estimator))
  simulated <- map_tasks(workers, matrix_columns(values), regions_draw, shared, task, "draw")
  warn_unconverged(observed$converged, vapply(simulated, `[[`, TRUE, "converged"))
  bootstrap_result(c(`X-squared` = statistic), vapply(simulated, `[[`, 0, "statistic"))
}

regions_draw <- function(values, shared, task) {
  comparison <- compare_regions(values, shared$start, shared, task)
  list(statistic = squared_distance(comparison, shared$layout), converged = comparison$converged)
}

#' The squared Mahalanobis distance of the contrasts from their mean under the model
#'
#' A small region can make some contrasts combinations of the others, and those are left out.
#'
#' @inheritParams stationarity_contrasts
#' @noRd
squared_distance <- function(comparison, layout) {
  contrasts <- c(colSums(comparison$observed - comparison$expected$mean) %*% layout$contrasts)
  covariance <- crossprod(layout$contrasts, comparison$expected$covariance %*% layout$contrasts)
  sd <- sqrt(pmax(diag(covariance), .Machine$double.xmin))
  decomposition <- qr(covariance / outer(sd, sd), tol = 1e-10)
  sum(contrasts / sd * qr.coef(decomposition, contrasts / sd), na.rm = TRUE)
}

covariance_table <- function(comparison, cells, regions, breaks) {
  variables <- comparison$model$variables
  table <- data.frame(
    first = variables[cells$first],
    second = variables[cells$second],
    from = breaks[pmax(cells$ring, 1)],
    to = breaks[cells$ring + 1],
    region = factor(regions[cells$region], regions),
    observed = colSums(comparison$observed),
    expected = colSums(comparison$expected$mean)
  )
  data.frame(table[order(cells$first, cells$second, cells$ring), ], row.names = NULL)
}
