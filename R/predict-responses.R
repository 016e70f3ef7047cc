# This file makes the columns of `predict()` from the predictive distributions of the responses.

#' Describe the output that the user asked of `predict()`
#'
#' A Gaussian fit keeps the exact formulas of `new_output()`, also on the original scale.
#' @inheritParams predict.cc_fit
#' @noRd
choose_output <- function(f, scale, threshold, quantiles) {
  scale <- check_choice(scale, c("model", "original", "latent"))
  if (scale != "latent" && !is.null(f$schema$responses)) {
    return(response_output(responses_on_scale(f, scale), threshold, quantiles))
  }
  output <- new_output(f$schema, if (scale == "latent") "model" else scale, threshold, quantiles)
  check_threshold(output, f$observations)
  output
}

#' Describe that output for some responses
#'
#' @param responses A list from `responses_on_scale()`.
#' @return A list as from `new_output()`, with the `responses`.
#' @noRd
response_output <- function(responses, threshold, quantiles) {
  output <- list(names = response_names(responses), responses = responses)
  classes <- response_names(Filter(function(x) x$kind == "classes", responses))
  if (
    !is.null(threshold) && (all(output$names %in% classes) || any(names(threshold) %in% classes))
  ) {
    stop_crosscov("A class takes no {.arg threshold}: its column is a probability already.")
  }
  c(output, list(threshold = read_threshold(threshold, output), quantiles = read_levels(quantiles)))
}

#' The trials of each response in each row of `newdata`, as a list
#'
#' @param is_observation Logical: is a new count wanted? A probability is that of one trial.
#' @noRd
target_trials <- function(responses, table, is_observation) {
  lapply(responses, function(response) {
    column <- response$trials
    is_known <- is_observation && isTRUE(column %in% names(table))
    if (is_observation && !is.null(column) && !is_known && is_first_in_call(column)) {
      inform_crosscov(
        "{.arg newdata} has no column {.var {column}}, so {.var {response$names}} has one trial."
      )
    }
    if (is_known) read_trials(response, table, arg = "newdata") else rep(1, nrow(table))
  })
}

# A distribution holds about a thousand numbers for each target, so it is made for this many at
# once.
targets_at_once <- 2000

#' Call `columns_of(rows)` on chunks of some rows, and join the named lists of columns that it gives
#'
#' @param is_known Logical: the rows that have a result. The others get `NA`.
#' @noRd
in_chunks <- function(is_known, columns_of) {
  rows <- which(is_known)
  task <- start_task("Transforming")
  parts <- lapply(unname(split(rows, (seq_along(rows) - 1) %/% targets_at_once)), function(chunk) {
    task$report(progress = chunk[[1]] / length(is_known))
    columns_of(chunk)
  })
  join_columns(parts) |> lapply(function(column) column[match(seq_along(is_known), rows)])
}

#' Join lists that have the same named columns
#' @noRd
join_columns <- function(parts) {
  do.call(Map, c(list(c), unname(parts)))
}

some_kriged <- function(kriged, rows) {
  kriged$mean <- kriged$mean[rows, , drop = FALSE]
  kriged$covariance <- kriged$covariance[rows, , , drop = FALSE]
  kriged$counts <- kriged$counts[rows]
  kriged$weight <- kriged$weight[rows]
  kriged$draws <- if (!is.null(kriged$draws)) lapply(kriged$draws, some_kriged, rows)
  kriged
}

#' Add one more target, with the standard normal distribution
#' @noRd
with_standard_target <- function(kriged) {
  count <- nrow(kriged$mean)
  p <- ncol(kriged$mean)
  kriged$mean <- rbind(kriged$mean, 0)
  kriged$covariance <- array(
    rbind(matrix(kriged$covariance, count, p^2), c(diag(p))),
    c(count + 1, p, p)
  )
  kriged$counts <- if (!is.null(kriged$counts)) c(kriged$counts, 0)
  kriged$weight <- if (!is.null(kriged$weight)) c(kriged$weight, 1)
  kriged$draws <- if (!is.null(kriged$draws)) lapply(kriged$draws, with_standard_target)
  kriged
}

#' @param kriged A list from `co_krige()`.
#' @param output A list from `response_output()`.
#' @param table The data frame of the targets.
#' @noRd
response_columns <- function(kriged, output, table, is_observation) {
  responses <- output$responses
  count <- nrow(table)
  trials <- target_trials(responses, table, is_observation)
  # The further target names the columns if no row is known.
  kriged <- with_standard_target(kriged)
  trials <- lapply(trials, c, 1)
  is_known <- Map(
    \(x, trials) !is.na(rowSums(kriged$mean[, x$index, drop = FALSE]) + trials),
    responses,
    trials
  )
  columns <- lapply(seq_along(responses), function(k) {
    in_chunks(is_known[[k]], function(rows) {
      own <- some_kriged(kriged, rows)
      distributions <- predictive_distributions(
        responses[[k]],
        own,
        is_observation,
        trials[[k]][rows]
      )
      distribution_columns(distributions, responses[[k]], output)
    })
  })
  pairs <- response_pairs(responses, output)
  covariances <- Map(
    function(a, b) {
      in_chunks(is_known[[a]] & is_known[[b]], function(rows) {
        own_trials <- lapply(trials[c(a, b)], `[`, rows)
        response_covariances(responses[c(a, b)], some_kriged(kriged, rows), own_trials)
      })
    },
    pairs$first,
    pairs$second
  )
  list2DF(lapply(do.call(c, c(columns, covariances)), `[`, seq_len(count)))
}

#' The columns that describe each of the `distributions` of one response
#' @noRd
distribution_columns <- function(distributions, response, output) {
  tails <- if (!is.null(output$level)) (1 + c(lower = -1, upper = 1) * output$level) / 2
  describe <- function(distribution, name) {
    columns <- lapply(c(tails, output$quantiles), distribution$quantile)
    threshold <- output$threshold[[match(name, output$names)]]
    columns <- if (response$kind == "classes") {
      c(list(prob = distribution$mean), columns)
    } else {
      prob <- if (!is.na(threshold)) list(prob = distribution$above(threshold))
      c(list(pred = distribution$mean, se = sqrt(distribution$variance)), columns, prob)
    }
    stats::setNames(columns, paste0(name, "_", names(columns)))
  }
  do.call(c, unname(Map(describe, distributions, response$names)))
}

#' The pairs of responses, `first` and `second`, between whose values a covariance is wanted
#'
#' Classes have none. The parts of a composition pair with each other too.
#' @noRd
response_pairs <- function(responses, output) {
  kinds <- vapply(responses, `[[`, "", "kind")
  pairs <- expand.grid(second = which(kinds != "classes"), first = which(kinds != "classes"))
  is_inner <- pairs$first == pairs$second & kinds[pairs$first] == "composition"
  pairs[isTRUE(output$covariance) & (pairs$first < pairs$second | is_inner), ]
}

#' The covariances between the values of two responses, as named columns
#'
#' Given the latent fields the two are independent, so only their expected values count.
#' @noRd
response_covariances <- function(pair, kriged, trials) {
  if (!is.null(kriged[["draws"]])) {
    return(posterior_covariances(pair, kriged$draws, trials))
  }
  index <- union(pair[[1]]$index, pair[[2]]$index)
  rule <- normal_rule(length(index), node_count)
  latent <- latent_at_nodes(kriged, index, rule$nodes)
  deviations <- Map(
    function(response, trials) {
      values <- response_values_at(response, latent[match(response$index, index)])
      lapply(values, function(x) trials * (x - c(x %*% rule$weights)))
    },
    pair,
    trials
  )
  pair_columns(pair, function(i, j) {
    c((deviations[[1]][[i]] * deviations[[2]][[j]]) %*% rule$weights)
  })
}

#' Name `covariance(i, j)` for each value `i` of one response and `j` of another, each pair once
#' @noRd
pair_columns <- function(pair, covariance) {
  names <- lapply(pair, `[[`, "names")
  cells <- expand.grid(j = seq_along(names[[2]]), i = seq_along(names[[1]]))
  cells <- cells[!identical(names[[1]], names[[2]]) | cells$i < cells$j, ]
  labels <- paste("cov", names[[1]][cells$i], names[[2]][cells$j], sep = "_")
  stats::setNames(Map(covariance, cells$i, cells$j), labels)
}
