#' Random intercepts
#'
#' Gives each group, such as a station, an instrument or a laboratory, an offset of its own that all
#' its values share. Use it for lasting differences that do not spread to nearby places. It is the
#' `(1 | station)` of lme4, with offsets that are correlated across the variables:
#' \deqn{C_{ij} = \sigma_i \sigma_j r_{ij}}{C_ij = sd_i sd_j cor_ij}
#' between two values of one group, and zero between groups. It is valid exactly when \eqn{r} is a
#' correlation matrix.
#'
#' The offsets are part of the signal. A prediction for a group that is in the data includes its
#' estimated offset. A group that is not gets an offset of zero, and its variance goes into the
#' standard error. If `newdata` lacks the group's column, as a map usually does, each site is a new
#' group. A label of `NA` gives `NA`.
#'
#' Replicates are independent, so each has its own offsets. For an offset that lasts over the years,
#' give the years as `time` and not as `replicate`, or leave both out.
#'
#' An offset is shared by many values, so [cc_vecchia()] loses more with it than without, and says
#' so. Local co-kriging takes the nearest values, whatever their group.
#'
#' @param group A one-sided formula: the column that labels the groups, as in `~station`. With
#'   `~ station:year`, each combination is a group. Add one `cc_random()` for each grouping.
#' @param sd Numeric: the standard deviation of each variable's offsets. `NA` estimates.
#' @param cor A number or a matrix: the correlations between the offsets of one group.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @seealso [cc_product], to give each group a field or a time series of its own.
#' @family models
#' @examples
#' set.seed(1)
#' data <- data.frame(x = runif(80), y = runif(80), laboratory = letters[1:8])
#' data$zinc <- with(data, sin(4 * x) + y + rnorm(8, sd = 0.5) + rnorm(80, sd = 0.2))
#'
#' model <- cc_separable("gaussian") + cc_random(~laboratory) + cc_nugget()
#' f <- fit(model, zinc ~ 1, data, c("x", "y"))
#' cc_parameters(f)$random
#' predict(f, data.frame(x = 0.5, y = 0.5, laboratory = c("a", "b")))
#' @export
cc_random <- function(group, sd = NA, cor = NA, ...) {
  check_no_dots(...)
  check_supplied(group)
  if (!rlang::is_formula(group, lhs = FALSE) || !is_grouping(rlang::f_rhs(group))) {
    stop_crosscov(c(
      "{.arg group} must be a formula that names a column, such as {.code ~station}, or several
       joined by a colon.",
      i = "For two groupings, add two components: {.code cc_random(~a) + cc_random(~b)}."
    ))
  }
  environment(group) <- baseenv()
  new_component(
    "random",
    list(sd = as_parameter(sd, least = 0), cor = as_correlation(cor)),
    list(formulas = list(group = group))
  )
}

is_grouping <- function(code) {
  is.name(code) || (rlang::is_call(code, ":", 2) && is_grouping(code[[2]]) && is.name(code[[3]]))
}

family_random <- list(
  title = function(node) {
    sprintf("random intercept (%s)", deparse1(rlang::f_rhs(node$options$formulas$group)))
  },
  example = function(...) cc_random(~y),
  traits = c("nonstationary", "varying_correlation", "spherical"),
  layout = c(sd = "variable", cor = "pair"),
  prepare = function(node, context) {
    if (!is.null(context$table)) {
      if (!is.null(context$observations)) {
        check_columns(context$table, group_columns(node), "data")
        check_groups_repeat(node, context$table, context$observations)
      }
      labels <- group_labels(node, context$table, "data") %||% character()
      node$options$levels <- union(node$options$levels, label_levels(labels))
    }
    node
  },
  covariates = function(node, table, coordinates, arg) {
    cbind(group_numbers(node, table, arg))
  }
)

group_columns <- function(node) {
  all.vars(node$options$formulas$group)
}

#' The label of each row's group as text, or `NULL` if the table lacks a column of the grouping
#' @noRd
group_labels <- function(node, table, arg) {
  columns <- group_columns(node)
  if (!all(columns %in% names(table))) {
    return(NULL)
  }
  parts <- lapply(columns, function(name) label_text(read_labels(table, name, arg, "group")))
  replace(do.call(paste, c(parts, sep = "\t")), Reduce(`|`, lapply(parts, is.na)), NA)
}

#' Number the groups for the core: from 1 for those of the data, and 0 for a site without a group
#'
#' Any other group gets a negative number that depends on its label alone. It then has the same
#' number in every table, and in every part of a raster.
#' @noRd
group_numbers <- function(node, table, arg) {
  labels <- group_labels(node, table, arg)
  if (is.null(labels)) {
    inform_once(
      "{.arg {arg}} has no {.var {setdiff(group_columns(node), names(table))}}, so each site is
       taken as a new group, whose random intercept is unknown."
    )
    return(numeric(nrow(table)))
  }
  numbers <- as.double(match_labels(labels, node$options$levels))
  is_new <- is.na(numbers) & !is.na(labels)
  new <- unique(labels[is_new])
  if (length(new) > 0 && arg == "newdata") {
    inform_once(
      "Some groups of {.var {group_columns(node)}} in {.arg newdata} are not among those that the
       model was fitted to: {first_few(new)}."
    )
  }
  hashes <- as.numeric(sprintf("0x%s", substr(vapply(new, rlang::hash, ""), 1, 13)))
  replace(numbers, is_new, -1 - hashes[match(labels[is_new], new)])
}

#' Refuse data from which the `sd` of the intercepts cannot be estimated
#'
#' @param table A data frame: the rows that have an observation.
#' @noRd
check_groups_repeat <- function(node, table, observations) {
  labels <- group_labels(node, table, "data")
  labels <- labels[match(observations$row, sort(unique(observations$row)))]
  groups <- group_rows(list(observations$replicate, observations$variable, match(labels, labels)))
  if (anyNA(node$parameters$sd) && !anyDuplicated(groups[!is.na(labels)])) {
    stop_crosscov(c(
      "No group of {.var {group_columns(node)}} has two values of a variable in one replicate, so
       its intercept cannot be told from a nugget.",
      i = "Replicates are independent. For an intercept that lasts across them, name that column
           with {.arg time} and not with {.arg replicate}, or leave it out."
    ))
  }
}
