# This file implements `cc_cv(newdata = )`, which scores a fit on a separate test set.

#' Predict the values of a test set from all the data of a fit
#'
#' @inheritParams cc_cv
#' @param solver A list from `kriging_solver()`.
#' @return A list. For each value it has the first `columns` of `predictions`, the `error` (observed
#'   less predicted), its `variance`, and the `counts` of data and the `weight` of its replicate. It
#'   also has the number of `unsupported` targets, the `design` in words, and the `latent` fields as
#'   a part for `score_parts()`.
#' @noRd
predict_test_set <- function(f, newdata, variables, solver) {
  schema <- f$schema
  input <- read_other_data(f, newdata, "newdata", schema$variables[chosen_variables(f, variables)])
  test <- input$observations
  rows <- sort(unique(test$row))
  places <- move_places(input$places, rows, input$places$coordinates[rows, , drop = FALSE])
  targets <- with_row_numbers(targets_for_fit(f, places), rows)
  if (has_regions(input$places)) {
    targets <- with_target_nodes(targets, input$places, f, input$sites, rows)
  }
  at <- match(test$row, rows)
  undefined <- unique(test$row[!targets$is_known[cbind(at, test$variable)]])
  if (length(undefined) > 0) {
    stop_at_rows("The model's covariates are undefined in {where} of {.arg newdata}.", undefined)
  }
  replicate <- target_replicates(f, places$table)
  report_new_replicates(sum(replicate > length(schema$replicates)), schema)

  f$solver <- solver
  kriged <- co_krige(f, targets, with_nugget = TRUE)
  report_remote(f, list(screen_remote(f, targets, kriged, with_nugget = TRUE)))
  known <- test_errors(input, schema)
  values <- describe_values(test, schema)
  ones <- rep(1L, length(at))
  cells <- cbind(at, test$variable, test$variable)
  kriged$covariance[cells] <- kriged$covariance[cells] + known
  list(
    latent = list(observations = test, kriged = kriged, at = at, split = rep(1L, length(rows))),
    columns = c(list(repetition = ones, fold = ones), values),
    error = values$observed - kriged$mean[cbind(at, test$variable)],
    variance = kriged$covariance[cells],
    unsupported = kriged$unsupported,
    counts = replicate_counts(f$observations, replicate[at]),
    weight = weights_of(replicate[at], f[["weights"]]),
    design = cli::pluralize("a test set of {length(at)} value{?s}")
  )
}

#' The variance of each test value's known error. Only the variables that are scored need theirs.
#'
#' @param input A list from `read_other_data()`.
#' @noRd
test_errors <- function(input, schema) {
  test <- input$observations
  columns <- error_columns(schema)
  variance <- numeric(length(test$row))
  for (k in intersect(which(!is.na(columns)), test$variable)) {
    check_columns(input$table, columns[[k]], "newdata")
    own <- test$variable == k
    variance[own] <- read_error_sd(input$table, test$row[own], schema, k)^2
  }
  variance
}
