# These functions check that the data suit the resolved model, and suffice to estimate it.

#' Refuse data that the model cannot describe
#'
#' @param model A resolved `cc_model`.
#' @param observations,schema Lists from `read_observations()`.
#' @noRd
check_compatible <- function(model, observations, schema) {
  check_responses(observations, schema)
  if (is_areal(model)) {
    return(check_one_value_per_area(observations))
  }
  nuggets <- error_nuggets(model)
  has_error <- Reduce(
    `|`,
    lapply(nuggets, function(node) !node$parameters$sd %in% 0),
    logical(length(model$variables))
  )
  is_exact <- !has_error[observations$variable] & (observations$error_variance %||% 0) == 0
  is_gaussian <- is_exact_value(observations, schema)
  is_exact <- is_exact & is_gaussian
  if (any(is_exact)) {
    check_distinct_sites(observations, is_exact, schema, model)
  }
  # Counts and censored values are often equal without being copies.
  check_copied_rows(
    if (all(is_gaussian)) observations else subset_observations(observations, is_gaussian)
  )
  if (
    !is.null(schema$variable) &&
      (any(vapply(nuggets, correlates_errors, TRUE)) || has_varying_errors(model))
  ) {
    check_pairing(observations)
  }
}

#' Refuse duplicate sites among the values that have no measurement error (`is_exact`)
#' @noRd
check_distinct_sites <- function(observations, is_exact, schema, model) {
  kinds <- observations[intersect(c("variable", "region"), names(observations))]
  series <- group_rows(c(occasion_columns(observations), kinds))
  coordinates <- observations$coordinates[is_exact, , drop = FALSE]
  pairs <- core_value(core_close_pairs(coordinates, series[is_exact], 1e-11))
  if (nrow(pairs) > 0) {
    rows <- unique(matrix(observations$row[is_exact][pairs], ncol = 2))
    rows <- rows[order(rows[, 1]), , drop = FALSE]
    stop_crosscov(
      class = "crosscov_singular",
      c(
        "Without {if (has_microscale(model)) 'measurement error' else 'a nugget'} a site can have
         only one value of a variable, but these rows are duplicate sites:
         {first_few(paste(rows[, 1], 'and', rows[, 2]), 3)}.",
        i = if (nrow(find_copied_rows(observations)) > 0) {
          "Their values are equal too. Remove the rows that were entered twice."
        },
        i = if (length(error_nuggets(model)) > 0) {
          "In {.code cc_nugget()}, the {.arg sd} of
           {.var {schema$variables[unique(observations$variable[is_exact][pairs])]}} is zero. Make
           it positive or NA, or average the duplicates."
        } else {
          "Add {.code cc_nugget()} to the model, or average the duplicates."
        },
        i = if (is.null(schema$replicate)) {
          "If the rows are from different years or runs, name that
           column with {.arg replicate}."
        }
      )
    )
  }
}

#' Refuse long data in which it is unclear which values at a site share a correlated error
#' @noRd
check_pairing <- function(observations) {
  visit <- site_numbers(observations, by_replicate = TRUE)
  distinct <- function(x) tabulate(visit[!duplicated(group_rows(list(visit, x)))])
  ambiguous <- which(distinct(observations$sample) > 1 & distinct(observations$variable) > 1)
  if (length(ambiguous) > 0) {
    stop_crosscov(c(
      "A correlated nugget pairs values by site, and the pairing is ambiguous in rows
       {first_few(sort(observations$row[visit == ambiguous[[1]]]))}.",
      i = "Give wide data with one row for each sample, or use {.code cc_nugget(cor = 0)}."
    ))
  }
}

#' Refuse data that hold too little to estimate `free` covariance parameters
#' @noRd
check_informative <- function(observations, schema, free) {
  parameters <- free + ncol(observations$design)
  if (length(observations$value) < parameters) {
    stop_crosscov(c(
      "There are {length(observations$value)} values, too few for {parameters} parameters.",
      i = "Fix some parameters, or choose a simpler model."
    ))
  }
  for (k in seq_along(schema$variables)) {
    own <- observations$variable == k
    values <- observations$value[own]
    left <- qr.resid(qr(observations$design[own, , drop = FALSE]), values)
    if (all(values == values[[1]]) || max(abs(left)) <= 1e-14 * sqrt(sum(own)) * max(abs(values))) {
      stop_crosscov(c(
        "{.var {schema$variables[[k]]}} is constant, apart from its trend, so its covariance cannot
         be estimated.",
        i = "Leave it out."
      ))
    }
  }
}
