#' The fitted parameters of a nonstationary model, site by site
#'
#' Evaluates whatever [cc_varying()] lets vary in a fit, and where [cc_deformed()] moves the sites.
#' `plot()` maps the result, and `plot()` of the fit itself maps it at the sites of the data.
#'
#' @param f A `cc_fit` of a model with [cc_varying()] or [cc_deformed()].
#' @param newdata Sites with the covariates of the formulas, in any form that [predict.cc_fit()]
#'   takes, or `NULL` for the distinct sites of the data.
#' @param x,object A result of `cc_surfaces()`.
#' @inheritParams cc_matern
#' @return A data frame of class `cc_surfaces`, with the coordinates and whichever vary of
#'   * `<variable>_sd` and `cor_<a>_<b>`: the standard deviations and the correlations at one site
#'     of the component inside [cc_varying()]. A nugget counts only if it stands alone there;
#'   * `<variable>_range`, `_smoothness`, `_tail`, `_power` and `_loading<k>`. The latent fields of
#'     an LMC are `field1`, `field2` and so on;
#'   * `<variable>_ratio` and `_angle`, as in [cc_anisotropic()]. The range is then the geometric
#'     mean of those along the two axes;
#'   * `deformed_<coordinate>` and `deformed_extra`: the coordinates after [cc_deformed()]. For
#'     longitude and latitude they are km to the east and to the north.
#'
#'   The names from a second such wrapper end in `_2`. `plot()` and `autoplot()` give a ggplot.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' model <- cc_varying(cc_matern(), sd = ~elevation) + cc_nugget()
#' f <- fit(model, cbind(tmin, tmax) ~ elevation, subset(colorado, year == 1990), c("lon", "lat"),
#'   control = list(restarts = 0) # a shorter search, for the example's sake
#' )
#' plot(cc_surfaces(f, colorado_grid))
#' @export
cc_surfaces <- function(f, newdata = NULL, ...) {
  check_no_dots(...)
  f <- check_fit(f)
  nodes <- surface_nodes(f$model)
  if (length(nodes) == 0) {
    stop_crosscov("Nothing varies in this fit: its model has no {.fn cc_varying} or
                   {.fn cc_deformed}.")
  }
  sites <- sites_for_fit(f, check_points(places_for_fit(f, newdata), "newdata"))
  if (is.null(newdata)) {
    rows <- sort(unique(f$observations$row))
    sites$table <- take_rows(sites$table, rows)
    sites$coordinates <- sites$coordinates[rows, , drop = FALSE]
  }
  parts <- lapply(seq_along(nodes), function(k) {
    values <- node_surfaces(nodes[[k]], f$model, sites)
    `colnames<-`(values, paste0(colnames(values), if (k > 1) paste0("_", k)))
  })
  result <- do.call(cbind, c(list(sites$coordinates), parts))
  if (is.null(newdata)) {
    result <- result[!duplicated(result), , drop = FALSE]
  }
  result <- data.frame(result, check.names = FALSE, row.names = NULL)
  structure(result, class = c("cc_surfaces", "data.frame"), space = f$schema$space)
}

surface_nodes <- function(model) {
  c(nodes_of(model, "varying"), nodes_of(model, "deformed"))
}

#' The parameters that one wrapper lets vary, as a matrix with a row for each site
#' @noRd
node_surfaces <- function(node, model, sites) {
  model$components <- list(node)
  targets <- model_targets(model, sites, "newdata")
  table <- take_rows(sites$table, targets$rows)
  values <- if (node$family == "deformed") {
    deformed_coordinates(node, table, targets$encoded$coordinates, model$space)
  } else {
    varying <- c(if (is_empirical(node)) "sd", names(node$options$formulas))
    parts <- lapply(setdiff(varying, c("sd", "cor")), parameter_surface, node, table, model$space)
    do.call(cbind, c(list(moment_surfaces(model, targets$encoded, varying)), parts))
  }
  values[match(seq_len(nrow(sites$table)), targets$rows), , drop = FALSE]
}

#' The standard deviations and the collocated correlations at each site, if the model lets them vary
#' @noRd
moment_surfaces <- function(model, sites, varying) {
  variables <- model$variables
  p <- length(variables)
  is_error <- identical(varying_target(model$components)$family, "nugget")
  task <- start_task("Evaluating covariances")
  covariances <- core_value(task$run(core_collocated, encode_model(model), sites, is_error))
  covariances <- matrix(covariances, ncol = p^2)
  sd <- sqrt(covariances[, diag(p) == 1, drop = FALSE])
  colnames(sd) <- paste0(variables, "_sd")
  pairs <- which(lower.tri(diag(p)), arr.ind = TRUE)
  cor <- covariances[, lower.tri(diag(p)), drop = FALSE] / sd[, pairs[, 1]] / sd[, pairs[, 2]]
  colnames(cor) <- sprintf("cor_%s_%s", variables[pairs[, 2]], variables[pairs[, 1]])
  cbind(
    if (any(c("sd", "loadings") %in% varying)) sd,
    if (any(c("cor", "loadings") %in% varying)) cor
  )
}

parameter_surface <- function(name, node, table, space) {
  slopes <- node$parameters[[slopes_name(name)]]
  terms <- evaluate_basis(node$options$bases[[name]], table, "newdata")
  part <- function(k) {
    terms %*% t(slopes[, (k - 1) * ncol(terms) + seq_len(ncol(terms)), drop = FALSE])
  }
  named <- function(values, suffix) `colnames<-`(values, paste0(rownames(slopes), "_", suffix))
  target <- varying_target(node$children)
  origin <- c(target$parameters, shape_parameters(target$children))[[name]]
  if (name == "loadings") {
    loading <- function(k) named(sweep(part(k), 2, origin[, k], "+"), paste0("loading", k))
    return(do.call(cbind, lapply(seq_len(ncol(origin)), loading)))
  }
  if (name == "anisotropy") {
    a <- pmin(pmax(part(1), -5), 5)
    b <- pmin(pmax(part(2), -5), 5)
    angle <- (90 - atan2(b, a) * 90 / pi) %% 180
    return(cbind(named(exp(-sqrt(a^2 + b^2)), "ratio"), named(angle, "angle")))
  }
  if (name == "power") {
    least <- least_wendland_power(target, space$dimension)
    return(named(least + sweep(exp(pmin(pmax(part(1), -10), 10)), 2, origin - least, "*"), name))
  }
  values <- sweep(exp(part(1)), 2, rep_len(origin, nrow(slopes)), "*")
  named(if (name == "range") values else pmin(pmax(values, 0.01), 100), name)
}
