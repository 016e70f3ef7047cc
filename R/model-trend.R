# These functions turn the right-hand side of a formula into a design matrix, for the data and for
# new sites. They follow `lm()` and `predict.lm()`.

#' Set up a trend from the data: its terms, factor levels, contrasts and bases
#'
#' @param formula A formula, whose right-hand side is used.
#' @param table A data frame.
#' @param applies Logical: the rows on which bases such as `poly()` are set up.
#' @param observed Logical: the rows with an observed response. Only their factor levels are kept.
#' @param reserved Character: columns that `.` does not stand for.
#' @return A list that `trend_design()` applies to any table.
#' @noRd
learn_trend <- function(formula, table, applies, observed, reserved = character()) {
  context <- "Could not evaluate the formula {.code {deparse1(formula)}}."
  others <- table[setdiff(names(table), reserved)]
  terms <- with_context(stats::delete.response(stats::terms(formula, data = others)), context)
  code <- attr(terms, "variables")
  # A vector from the caller with a value for each row acts as a column, which new data must have.
  borrowed <- mget(
    setdiff(free_names(code), names(table)),
    environment(formula),
    ifnotfound = list(NULL)
  )
  borrowed <- Filter(
    function(x) is.atomic(x) && NROW(x) == nrow(table) && nrow(table) > 1,
    borrowed
  )
  table[names(borrowed)] <- borrowed
  lapply(as.list(code)[-1], check_no_random_effect, table, environment(formula))
  columns <- used_columns(code, table, environment(formula), "data")
  check_covariates(code, table, columns)

  usable <- applies & has_values(table, columns)
  if (!any(usable & observed)) {
    stop_crosscov("No observed value has all of its covariates {.var {columns}}.")
  }
  for (expression in Filter(is.call, as.list(code)[-1])) {
    check_calculation(expression, table, usable, observed, environment(formula))
  }
  frame <- with_context(trend_frame(terms, take_rows(table[columns], usable)), context)
  terms <- attr(frame, "terms")
  is_factor <- attr(terms, "dataClasses") %in% c("factor", "ordered", "character")
  calculated <- intersect(columns, free_names(code[c(TRUE, !is_factor)]))
  frame <- droplevels(take_rows(frame, observed[usable]))
  levels <- stats::.getXlevels(terms, frame)
  lone <- names(levels)[lengths(levels) < 2]
  if (length(lone) > 0) {
    stop_crosscov("The factor {.var {lone}} has only one level in the data.")
  }
  check_design_memory(nrow(table), design_width(terms, frame))
  design <- with_context(stats::model.matrix(terms, frame), context)
  trend <- list(
    terms = terms,
    columns = columns,
    numbers = Filter(function(name) is.numeric(table[[name]]), calculated),
    times = Filter(is_dated, table[0, columns, drop = FALSE]),
    borrowed = borrowed,
    levels = levels,
    contrasts = attr(design, "contrasts"),
    names = colnames(design) %||% character(),
    assign = attr(design, "assign")
  )
  fix_summaries(trend, table)
}

trend_frame <- function(terms, table) {
  build <- function(table) stats::model.frame(terms, table, na.action = stats::na.pass)
  # poly() of two variables misreads a single row as a degree.
  if (nrow(table) == 1 && !is.null(attr(terms, "predvars"))) {
    take_rows(build(take_rows(table, c(1, 1))), 1)
  } else {
    build(table)
  }
}

#' The design matrix and the offset of a trend, with `NA` in rows that lack a covariate
#'
#' @param is_training Logical: is `table` the data from which the trend was set up? A factor level
#'   at which the variable was never observed then gives `NA`, and not an error.
#' @noRd
trend_design <- function(trend, table, arg, is_training = FALSE) {
  if (is_training) {
    table[names(trend$borrowed)] <- trend$borrowed
  }
  check_columns(table, trend$columns, arg)
  design <- matrix(1, nrow(table), length(trend$names), dimnames = list(NULL, trend$names))
  # Building a model frame takes longer than a small prediction, and a constant mean needs none.
  if (length(attr(trend$terms, "variables")) == 1) {
    return(list(design = design, offset = numeric(nrow(table)), is_known = rep(TRUE, nrow(table))))
  }
  design[] <- NA
  offset <- rep(NA_real_, nrow(table))
  usable <- which(has_values(table, trend$columns))
  if (length(usable) == 0) {
    return(list(design = design, offset = offset, is_known = !is.na(offset)))
  }
  context <- "Could not evaluate the trend in {.arg {arg}}."
  check_no_text(table, trend$numbers)
  for (name in names(trend$times)) {
    table[[name]] <- as_time_like(table[[name]], trend$times[[name]], name, arg)
  }
  columns <- with_tied_columns(trend, take_rows(table[trend$columns], usable), arg)
  frame <- with_context(trend_frame(trend$terms, columns), context)
  for (name in names(trend$levels)) {
    frame[[name]] <- as_known_levels(frame[[name]], trend$levels[[name]], name, is_training)
  }
  with_context(context = context, {
    stats::.checkMFClasses(
      sub("ordered|character", "factor", attr(trend$terms, "dataClasses")),
      frame
    )
    design[usable, ] <- stats::model.matrix(trend$terms, frame, contrasts.arg = trend$contrasts)
    offset[usable] <- stats::model.offset(frame) %||% 0
  })
  if (!is_training) {
    check_design_finite(design, offset)
  }
  list(design = design, offset = offset, is_known = !is.na(offset + rowSums(design)))
}

check_design_finite <- function(design, offset, rows = seq_along(offset)) {
  for (name in colnames(design)) {
    check_finite(design[rows, name], name, rows)
  }
  check_finite(offset[rows], "offset", rows)
}

as_known_levels <- function(x, levels, name, is_training) {
  unseen <- setdiff(as.character(x), c(levels, NA))
  if (length(unseen) > 0 && !is_training) {
    stop_crosscov(c(
      "{.var {name}} has the {cli::qty(length(unseen))}level{?s} {.val {utils::head(unseen, 5)}},
       which the fit never saw.",
      i = "Its levels are {first_few(levels, 12)}."
    ))
  }
  factor(as.character(x), levels)
}

#' Refuse a trend whose coefficients cannot be estimated: too few values, or collinear covariates
#' @noRd
check_estimable <- function(design, variable) {
  if (nrow(design) < ncol(design)) {
    stop_crosscov(
      "{.var {variable}} has {nrow(design)} value{?s}, too few for the {ncol(design)} parameters of
       its trend."
    )
  }
  decomposition <- qr(design, tol = 1e-10)
  aliased <- colnames(design)[decomposition$pivot[seq_len(ncol(design)) > decomposition$rank]]
  if (length(aliased) > 0) {
    stop_crosscov(
      class = "crosscov_collinear",
      c(
        "In the trend of {.var {variable}}, {.var {aliased}} {?is/are} collinear with the other
       covariates.",
        i = "Remove {cli::qty(length(aliased))}{?it/them} from the formula."
      )
    )
  }
}

#' Refuse a design matrix that would not fit in memory, counting the copies made in building it
#'
#' @param rows,columns Numbers.
#' @noRd
check_design_memory <- function(rows, columns, copies = 5) {
  check_memory(
    copies * rows * as.double(columns),
    sprintf("A trend of %s terms in %s rows", count_text(columns), count_text(rows)),
    "Each level of a factor is a term. Merge levels, or use fewer covariates or rows."
  )
}

#' Estimate how many columns `model.matrix()` would make, without building the matrix
#' @noRd
design_width <- function(terms, frame) {
  # A factor enters a term by its contrasts (code 1) or by all of its levels (code 2).
  codes <- attr(terms, "factors")
  width <- function(x, code) if (is.numeric(x)) NCOL(x) else length(unique(x)) - (code == 1)
  of_term <- function(k) {
    used <- which(codes[, k] > 0)
    prod(mapply(width, frame[used], codes[used, k]))
  }
  1 + sum(vapply(seq_along(attr(terms, "term.labels")), of_term, 0))
}
