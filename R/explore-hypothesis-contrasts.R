# This file tests symmetry and separability by contrasts of empirical covariances. The variance of
# the contrasts is estimated from the replicates.

symmetry_contrasts <- function(input, breaks, directions) {
  space <- input$schema$space
  sectors <- check_sectors(directions %||% if (space$dimension == 1) 2 else 4, space)
  moments <- replicate_moments(input, breaks, sectors)
  cells <- moments$cells
  forward <- which(cells$first != cells$second & cells$ring > 0 & cells$sector < sectors / 2)
  opposite <- cells[forward, ]
  opposite$sector <- opposite$sector + sectors / 2
  backward <- match(do.call(paste, opposite), do.call(paste, cells))
  contrasts <- moments$sums[, forward, drop = FALSE] - moments$sums[, backward, drop = FALSE]
  c(hotelling_test(colMeans(contrasts), contrasts), moments["breaks"])
}

#' Test separability by the contrasts `C_ij(h) S(r) - S(h) C_ij(r)`
#'
#' Here `r` is a reference lag, and `S` is the sum of the direct covariances `C_ii`. Using that sum,
#' and not the first variable's covariance, makes the test independent of the variables' order.
#' @noRd
separability_contrasts <- function(input, breaks, nugget) {
  moments <- replicate_moments(input, breaks, NULL)
  pairs <- upper_pairs(length(input$schema$variables))
  is_direct <- pairs[, 1] == pairs[, 2]
  rings <- sort(setdiff(moments$cells$ring, if (nugget) 0))
  if (!nugget && rings[[1]] != 0) {
    stop_crosscov(
      "With {.code nugget = FALSE} the reference is lag zero: start {.arg breaks} at 0."
    )
  }
  in_ring <- function(ring) moments$sums[, moments$cells$ring == ring, drop = FALSE]
  # This gives the mean of `x` times the mean of `S` in `y`. The `influence` of each replicate is
  # its term in the linearisation of that product (the delta method).
  product <- function(x, y) {
    direct_sum <- rowSums(y[, is_direct])
    list(
      value = colMeans(x) * mean(direct_sum),
      influence = x * mean(direct_sum) + direct_sum %o% colMeans(x)
    )
  }
  parts <- lapply(rings[-1], function(ring) {
    reference <- in_ring(rings[[1]])
    contrast <- Map(`-`, product(in_ring(ring), reference), product(reference, in_ring(ring)))
    # The contrasts of the direct covariances sum to zero, so the first is redundant.
    list(value = contrast$value[-1], influence = contrast$influence[, -1, drop = FALSE])
  })
  influence <- do.call(cbind, lapply(parts, `[[`, "influence"))
  c(hotelling_test(unlist(lapply(parts, `[[`, "value")), influence), moments["breaks"])
}

#' Each replicate's sums of products of standardised residuals
#'
#' Each sum is divided by the bin's mean number of pairs over the replicates, and not by the
#' replicate's own number. A replicate is then weighted by its pairs, and one with an empty bin can
#' still be used.
#'
#' @return A list of `sums` (replicates by cells), `cells` (a data frame of `first`, `second`,
#'   `ring` and `sector`, sorted) and `breaks`.
#' @noRd
replicate_moments <- function(input, breaks, sectors) {
  observations <- complete_samples(input$observations, input$schema)
  settings <- list(
    type = "covariance",
    robust = FALSE,
    breaks = as_breaks(breaks %||% neighbour_breaks(observations), observations$coordinates),
    directions = sectors,
    variables = input$schema$variables,
    space = input$schema$space
  )
  bins <- bin_pairs(observations, settings, replicates = "apart")
  keys <- bins[c("first", "second", "ring", "sector")]
  cell <- group_rows(keys)
  sums <- matrix(0, max(observations$replicate), max(0, cell))
  sums[cbind(bins$replicate, cell)] <- bins$pairs * bins$estimate
  sums <- sweep(sums, 2, rowsum(bins$pairs, cell) / nrow(sums), "/")
  list(sums = sums, cells = keys[match(seq_len(ncol(sums)), cell), ], breaks = settings$breaks)
}

#' The standardised residuals of the samples that have every variable
#'
#' Only then do all the covariances in a bin average over the same lags, as the contrasts assume.
#' @noRd
complete_samples <- function(observations, schema) {
  check_samples(observations, schema)
  for (own in split(seq_along(observations$value), observations$variable)) {
    left <- qr.resid(qr(observations$design[own, , drop = FALSE]), observations$value[own])
    observations$value[own] <- left / sqrt(mean(left^2))
  }
  kept <- tabulate(observations$sample)[observations$sample] == length(schema$variables)
  if (!any(kept)) {
    stop_crosscov(c(
      "Contrasts need samples that have every variable, and there is none.",
      i = "Use {.code method = \"bootstrap\"}, which takes any sites."
    ))
  }
  if (!all(kept)) {
    inform_crosscov("Left out {sum(!kept)} value{?s} from samples that lack a variable.")
  }
  nothing <- matrix(0, sum(kept), 0)
  c(
    lapply(observations[c("variable", "sample", "value")], `[`, kept),
    list(
      replicate = group_rows(list(observations$replicate[kept])),
      coordinates = observations$coordinates[kept, , drop = FALSE],
      covariates = nothing,
      design = nothing
    )
  )
}

#' Breaks at the median distances to a few nearest neighbours, in the largest replicate
#' @noRd
neighbour_breaks <- function(observations) {
  is_largest <- observations$replicate == which.max(tabulate(observations$replicate))
  coordinates <- observations$coordinates[is_largest, , drop = FALSE]
  limits <- neighbour_distances(coordinates, c(2, 8, 24), sampled = 200)
  if (all(limits == 0)) {
    stop_crosscov("Each replicate has one site, so there are no lags to compare.")
  }
  # The breaks are raised slightly, so that rounding does not split the equal lags of a grid.
  c(0, unique(limits * (1 + 1e-6)))
}

#' Hotelling's test that some contrasts are zero
#'
#' @param value A numeric vector: the contrasts.
#' @param influence A matrix, replicates by contrasts, whose column means have the same sampling
#'   covariance as `value`.
#' @noRd
hotelling_test <- function(value, influence) {
  m <- length(value)
  replicates <- nrow(influence)
  check_contrast_count(m, seq_len(replicates))
  decomposition <- qr(sweep(influence, 2, colMeans(influence)))
  if (decomposition$rank < m || min(apply(influence, 2, stats::sd)) < 1e-10) {
    stop_crosscov(c(
      "The contrasts do not vary independently over the replicates.",
      i = "Check for variables or replicates that copy each other, or use fewer {.arg breaks}."
    ))
  }
  whitened <- backsolve(qr.R(decomposition), value, transpose = TRUE)
  statistic <- replicates * sum(whitened^2) * (replicates - m) / m
  list(
    statistic = c(F = statistic),
    parameter = c(`num df` = m, `denom df` = replicates - m),
    p.value = stats::pf(statistic, m, replicates - m, lower.tail = FALSE),
    method = sprintf("contrasts over %d replicates", replicates)
  )
}

#' Check that there are contrasts, and more replicates than contrasts
#'
#' @param replicate Integer: the numbers of the replicates, or `NULL` if the test needs none.
#' @noRd
check_contrast_count <- function(m, replicate) {
  if (m == 0) {
    stop_crosscov("Too few bins hold pairs of sites to compare. Give more or wider {.arg breaks}.")
  }
  if (!is.null(replicate) && max(replicate) <= m) {
    stop_crosscov(c(
      "{m} contrast{?s} need{?s/} more than {m} replicate{?s}, but the data have {max(replicate)}.",
      i = "Use fewer {.arg breaks} or variables, or {.code method = \"bootstrap\"}."
    ))
  }
}
