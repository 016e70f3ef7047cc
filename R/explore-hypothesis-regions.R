# This file computes empirical covariances within regions, and the mean and the covariance that they
# have under a Gaussian model. A cell is one region, one pair of variables and one bin of distance.
# Its estimate is the mean product of the least-squares residuals over its pairs of values.

#' Sort the pairs of values within each region into cells
#'
#' @param region Integer: the region of each observation, or `NA`.
#' @param breaks Numeric: the limits of the bins, as distances between the coordinates.
#' @return A list of the `observations`, the `cells` and the `groups`. `cells` is a data frame of
#'   `region`, `first`, `second`, `ring` and the number of `pairs`. A group holds replicates that
#'   differ only in their values. It has `members` (a matrix of observations, with a column for each
#'   replicate), and `pairs` (a matrix of two rows of `members` and their cell).
#' @noRd
regional_cells <- function(observations, region, breaks) {
  groups <- lapply(alike_replicates(observations, region), function(members) {
    own <- members[, 1]
    variable <- observations$variable[own]
    distances <- as.matrix(stats::dist(observations$coordinates[own, , drop = FALSE]))
    is_binned <- (distances > breaks[[1]] | breaks[[1]] == 0) & distances <= max(breaks)
    is_pair <- is_binned & outer(region[own], region[own], "==") & outer(variable, variable, "<=")
    pairs <- unname(which(is_pair, arr.ind = TRUE))
    keys <- data.frame(
      region = region[own][pairs[, 1]],
      first = variable[pairs[, 1]],
      second = variable[pairs[, 2]],
      ring = findInterval(distances[pairs], breaks, left.open = TRUE)
    )
    list(members = members, pairs = pairs, keys = keys)
  })
  cells <- distinct_rows(do.call(rbind, lapply(groups, \(x) distinct_rows(as.matrix(x$keys)))))
  cells <- data.frame(cells, row.names = NULL)
  groups <- lapply(groups, function(group) {
    cell <- match(do.call(paste, group$keys), do.call(paste, cells))
    list(members = group$members, pairs = cbind(group$pairs, cell, deparse.level = 0))
  })
  counts <- lapply(groups, \(x) ncol(x$members) * as.double(tabulate(x$pairs[, 3], nrow(cells))))
  cells$pairs <- Reduce(`+`, counts)
  list(observations = observations, cells = cells, groups = groups)
}

#' Group the replicates that have the same sites, variables, regions and terms of the trend
#'
#' @return A list of matrices of observations, with a column for each replicate.
#' @noRd
alike_replicates <- function(observations, region) {
  columns <- cbind(observations$coordinates, observations$covariates, observations$design)
  kind <- group_rows(c(
    list(observations$variable, replace(region, is.na(region), 0)),
    matrix_columns(columns)
  ))
  sorted <- order(kind, observations$sample)
  replicates <- unname(split(sorted, observations$replicate[sorted]))
  # Two values at one site share a nugget only if they belong to the same sample.
  signature <- function(own) {
    paste(kind[own], match(observations$sample[own], observations$sample[own]), collapse = " ")
  }
  signatures <- vapply(replicates, signature, "")
  lapply(unname(split(replicates, match(signatures, signatures))), \(x) do.call(cbind, x))
}

#' Sum a number for each pair of a group over the cells, and divide by the cells' numbers of pairs
#' @noRd
cell_shares <- function(numbers, group, cells) {
  sums <- rowsum(numbers, group$pairs[, 3])
  replace(numeric(nrow(cells)), as.integer(rownames(sums)), sums) / cells$pairs
}

#' What each replicate adds to the estimate of each cell
#'
#' @param layout A list from `regional_cells()`.
#' @param values Numeric: a value for each observation.
#' @return A matrix of replicates, in the order of the groups, by cells.
#' @noRd
observed_moments <- function(layout, values) {
  residuals <- qr.resid(qr(layout$observations$design), values)
  of_group <- function(group) {
    of_replicate <- function(own) {
      products <- residuals[own[group$pairs[, 1]]] * residuals[own[group$pairs[, 2]]]
      cell_shares(products, group, layout$cells)
    }
    do.call(rbind, lapply(matrix_columns(group$members), of_replicate))
  }
  do.call(rbind, lapply(layout$groups, of_group))
}

#' The moments of `observed_moments()` under a complete model
#'
#' The means are exact. So is the covariance for one Gaussian replicate. For several it leaves out
#' the slight dependence that a common trend causes between their residuals.
#'
#' @param with_covariance Logical: compute the covariance too?
#' @return A list of `mean`, a matrix like that of `observed_moments()`, and the `covariance` matrix
#'   of its column sums.
#' @noRd
expected_moments <- function(layout, model, task, with_covariance) {
  observations <- layout$observations
  cells <- layout$cells
  # In an orthonormal basis of the trend, least squares is a plain product.
  basis <- qr.Q(qr(observations$design))
  covariance_of <- function(group) {
    observed_covariance(model, subset_observations(observations, group$members[, 1]), task)
  }
  basis_of <- function(group) basis[group$members[, 1], , drop = FALSE]
  with_trend <- lapply(layout$groups, \(group) covariance_of(group) %*% basis_of(group))
  of_coefficients <- Reduce(`+`, Map(
    function(group, cross) ncol(group$members) * crossprod(basis_of(group), cross),
    layout$groups,
    with_trend
  ))
  of_group <- function(group, cross) {
    removed <- tcrossprod(cross - basis_of(group) %*% of_coefficients / 2, basis_of(group))
    sigma <- covariance_of(group) - removed - t(removed)
    count <- ncol(group$members)
    mean <- cell_shares(sigma[group$pairs[, 1:2, drop = FALSE]], group, cells)
    list(
      mean = matrix(mean, count, nrow(cells), byrow = TRUE),
      covariance = if (with_covariance) count * cell_covariance(sigma, group, cells)
    )
  }
  parts <- Map(of_group, layout$groups, with_trend)
  list(
    mean = do.call(rbind, lapply(parts, `[[`, "mean")),
    covariance = if (with_covariance) Reduce(`+`, lapply(parts, `[[`, "covariance"))
  )
}

#' The covariance matrix of what one Gaussian replicate adds to the cells
#'
#' By Isserlis's theorem, the covariance of `z[k] z[l]` and `z[m] z[n]` is
#' `sigma[m, k] sigma[l, n] + sigma[n, k] sigma[l, m]`.
#'
#' @param sigma The covariance matrix of the replicate's residuals.
#' @noRd
cell_covariance <- function(sigma, group, cells) {
  pairs <- group$pairs
  with_cell <- function(cell) {
    own <- pairs[pairs[, 3] == cell, , drop = FALSE]
    first <- unique(own[, 1])
    second <- unique(own[, 2])
    weights <- matrix(0, length(first), length(second))
    weights[cbind(match(own[, 1], first), match(own[, 2], second))] <- 1 / cells$pairs[[cell]]
    products <- sigma[, first, drop = FALSE] %*% weights %*% sigma[second, , drop = FALSE]
    both <- products[pairs[, 1:2, drop = FALSE]] + products[pairs[, 2:1, drop = FALSE]]
    cell_shares(both, group, cells)
  }
  vapply(seq_len(nrow(cells)), with_cell, numeric(nrow(cells)))
}

#' The covariance matrix of the observations of one replicate
#' @noRd
observed_covariance <- function(model, observations, task) {
  samples <- unique(observations$sample)
  first <- match(samples, observations$sample)
  sites <- list(
    coordinates = observations$coordinates[first, , drop = FALSE],
    covariates = observations$covariates[first, , drop = FALSE],
    design = matrix(0, length(first), 0),
    owner = integer(),
    replicate = rep(1L, length(first))
  )
  stacked <- core_value(task$run(core_covariance, encode_model(model), sites, sites, TRUE))
  own <- match(observations$sample, samples) + length(samples) * (observations$variable - 1)
  stacked[own, own, drop = FALSE] * law_of(model)$covariance_ratio()
}

#' The contrasts between regions, as a matrix of cells by contrasts
#'
#' Each cell is compared with the first that has the same variables and bin.
#' @noRd
regional_contrasts <- function(cells) {
  kind <- do.call(paste, cells[c("first", "second", "ring")])
  reference <- match(kind, kind)
  identity <- diag(nrow(cells))
  (identity - identity[, reference])[, duplicated(kind), drop = FALSE]
}
