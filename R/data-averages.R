# These functions give observations and targets the nodes of their regions, and average the trend
# over those nodes.
#
# The field `nodes` is a list with `NULL` for a value at a point, and a matrix for an average. The
# matrix has a row for each node: its weight, its coordinates from `embed_sites()`, any time, the
# amounts by which its `moving_columns()` differ from those of its row, and the model's covariates.

#' The columns of a table that vary within a region
#' @noRd
moving_columns <- function(space) {
  c(space$coords, space$time$column)
}

#' The `nodes` of some rows of places, without the model's covariates
#'
#' @param places A list from `with_sizes()`.
#' @param sites The same rows from `locate()`.
#' @param rows Integer: the rows, in any order and perhaps repeated.
#' @noRd
list_nodes <- function(places, sites, rows, resolution, space) {
  regions <- sort(unique(rows[places$axes_averaged[rows] > 0]))
  if (length(regions) == 0) {
    return(NULL)
  }
  check_memory(
    40 * sum(resolution[places$axes_averaged[regions]]^places$axes_averaged[regions]),
    sprintf("Averaging over %s regions", count_text(length(regions))),
    "Use fewer regions, or lower `block_points`."
  )
  nodes <- region_nodes(places, regions, resolution, space)
  row <- regions[nodes$region]
  shifts <- nodes$coordinates - sites$coordinates[row, , drop = FALSE]
  # A spatial object may have a column of its own that only shares its name with a coordinate.
  is_coordinate <- function(k) sites$table[[space$coords[[k]]]][row] == sites$coordinates[row, k]
  shifts[!vapply(seq_along(space$coords), is_coordinate, logical(length(row))) %in% TRUE] <- 0
  times <- read_times(sites$table, space, "data")
  columns <- list(
    nodes$weight,
    embed_sites(nodes$coordinates, space),
    if (!is.null(times)) times[row] + nodes$delay,
    shifts,
    if (!is.null(times)) nodes$delay
  )
  split_rows(unname(do.call(cbind, columns)), nodes$region)[match(rows, regions)]
}

#' Cut a matrix into a list of matrices by the increasing numbers of its rows' `groups`
#' @noRd
split_rows <- function(x, groups) {
  unname(lapply(split(seq_len(nrow(x)), groups), function(rows) x[rows, , drop = FALSE]))
}

#' Lay out a list of `nodes` as sites
#'
#' @param table A data frame with a row for each entry of `nodes`.
#' @return A list. Each node has the position of its `owner` in `nodes`, its `weight`, its embedded
#'   `coordinates`, its row of the `table`, and its row of the `matrix` without any covariates.
#' @noRd
unpack_nodes <- function(nodes, table, space) {
  moving <- moving_columns(space)
  first_shift <- 2 + space$dimension + !is.null(space$time)
  matrix <- do.call(rbind, nodes)[, seq_len(first_shift - 1 + length(moving)), drop = FALSE]
  owner <- rep(seq_along(nodes), vapply(nodes, NROW, 0L))
  table <- take_rows(table, owner)
  for (k in which(moving %in% names(table))) {
    table[[moving[[k]]]] <- shift_column(table[[moving[[k]]]], matrix[, first_shift - 1 + k])
  }
  list(
    owner = owner,
    weight = matrix[, 1],
    coordinates = matrix[, 1 + seq_len(space$dimension), drop = FALSE],
    table = table,
    matrix = matrix
  )
}

#' Add some `amounts` to a column of coordinates or of times. Dates and durations count in days.
#' @noRd
shift_column <- function(x, amounts) {
  if (all(amounts == 0)) {
    x
  } else if (inherits(x, c("POSIXct", "difftime"))) {
    x + as.difftime(amounts, units = "days")
  } else {
    x + amounts
  }
}

#' Add the covariates of a resolved model to a list of `nodes`, in place of any that they had
#'
#' @inheritParams unpack_nodes
#' @param rows Integer: the row of the user's table for each entry, for errors.
#' @noRd
with_node_covariates <- function(nodes, model, table, rows, arg) {
  if (is.null(nodes)) {
    return(NULL)
  }
  sites <- unpack_nodes(nodes, table, model$space)
  if (!is.null(model$space$time)) {
    check_model_times(model, sites$matrix[, 2 + model$space$dimension], arg)
  }
  covariates <- with_row_numbers(
    model_covariates(model, sites$table, sites$coordinates, arg),
    rows[sites$owner]
  )
  if (anyNA(covariates)) {
    undefined <- unique(rows[sites$owner[is.na(rowSums(covariates))]])
    stop_at_rows("The model's covariates are undefined within the region in {where}.", undefined)
  }
  if (ncol(covariates) > 0) {
    nodes[unique(sites$owner)] <- split_rows(cbind(sites$matrix, covariates), sites$owner)
  }
  nodes
}

#' Average a trend over the regions among some `nodes`
#'
#' @inheritParams unpack_nodes
#' @return `NULL` if the trend is constant within every region. Otherwise a list of the positions of
#'   the `regions` in `nodes`, and their `design` and `offset`.
#' @noRd
average_trend <- function(trend, nodes, table, space, arg) {
  if (!any(moving_columns(space) %in% trend$columns) || all(lengths(nodes) == 0)) {
    return(NULL)
  }
  sites <- unpack_nodes(nodes, table[trend$columns], space)
  linear <- trend_design(trend, sites$table, arg)
  average <- function(x) unname(rowsum(x * sites$weight, sites$owner))
  list(
    regions = unique(sites$owner),
    design = average(linear$design),
    offset = c(average(linear$offset))
  )
}

#' Give the observations that were read their nodes, and their trend averaged over those
#'
#' @param input A list from `read_observations()`, with its `places` and their `sites`.
#' @noRd
with_resolution <- function(input, resolution) {
  observations <- input$observations
  schema <- input$schema
  nodes <- list_nodes(input$places, input$sites, observations$row, resolution, schema$space)
  owner <- formula_owners(schema)
  for (k in seq_along(schema$trends)) {
    own <- which(observations$variable == k)
    table <- input$table
    borrowed <- schema$trends[[k]]$borrowed
    absent <- setdiff(names(borrowed), names(table))
    table[absent] <- borrowed[absent]
    table <- take_rows(table, observations$row[own])
    averaged <- average_trend(schema$trends[[k]], nodes[own], table, schema$space, "data")
    if (!is.null(averaged)) {
      own <- own[averaged$regions]
      undefined <- observations$row[own][is.na(averaged$offset + rowSums(averaged$design))]
      if (length(undefined) > 0) {
        stop_at_rows("The trend is undefined in part of the region in {where}.", undefined)
      }
      observations$design[own, owner == k] <- averaged$design
      change <- averaged$offset - observations$offset[own]
      observations$value[own] <- observations$value[own] - change
      observations$offset[own] <- averaged$offset
    }
  }
  observations$nodes <- nodes
  input$observations <- observations
  input$schema$support$resolution <- resolution
  input
}

#' Make the targets among some places averages over their regions
#'
#' @param targets A list from `targets_for_fit()`, for the centres.
#' @param places A list from `with_sizes()`.
#' @param sites The places after `locate()`.
#' @param origin Integer: the row of the places from which each row of the targets was made.
#' @noRd
with_target_nodes <- function(targets, places, f, sites = targets$sites, origin = NULL) {
  schema <- f$schema
  rows <- targets$rows
  origin <- origin[rows] %||% rows
  resolution <- schema$support$resolution %||% usual_resolution(8)
  nodes <- list_nodes(places, sites, origin, resolution, schema$space)
  table <- take_rows(targets$sites$table, rows)
  for (k in seq_along(schema$trends)) {
    own <- which(targets$is_known[rows, k])
    trend <- schema$trends[[k]]
    averaged <- average_trend(trend, nodes[own], take_rows(table, own), schema$space, "newdata")
    if (!is.null(averaged)) {
      own <- own[averaged$regions]
      targets$encoded$design[own, targets$encoded$owner == k] <- averaged$design
      targets$offset[rows[own], k] <- averaged$offset
    }
  }
  targets$encoded$nodes <- with_node_covariates(nodes, f$model, table, origin, "newdata")
  targets
}

#' The resolution with about `along` nodes on each axis, and with fewer in many dimensions
#' @noRd
usual_resolution <- function(along) {
  pmin(along, c(48, 16, 6, 3))
}

#' The resolution at which data are first read: the user's, or the coarsest that is of any use
#'
#' @param points `NULL`, or the argument `block_points`.
#' @noRd
first_resolution <- function(points) {
  if (is.null(points)) usual_resolution(3) else pmax(round(points^(1 / 1:4)), 1)
}
