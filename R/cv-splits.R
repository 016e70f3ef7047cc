# This file decides which observations each split of a cross-validation holds out.

#' @inheritParams cc_cv
#' @return A list of `held` (the observations of each split), each split's `repetition` and `fold`,
#'   and a `description`. Folds from a column have their labels as `groups`, and folds like some
#'   targets have the `distances` of `like_plan()`.
#' @noRd
make_splits <- function(f, folds, holdout, repeats, variables, by = "site", like = NULL) {
  share <- if (is.null(holdout)) 1 else check_proportion(holdout)
  check_memory(
    16 * share * nobs(f) * repeats,
    "The predictions of these splits",
    "Use fewer repeats."
  )
  eligible <- which(f$observations$variable %in% chosen_variables(f, variables))
  is_random <- !is.null(holdout) || is.numeric(folds) || !is.null(like)
  if (!is_random && repeats > 1) {
    stop_crosscov(
      "{.arg repeats} needs random splits: a number of {.arg folds}, or {.arg holdout}."
    )
  }
  plan <- choose_plan(f, folds, holdout, eligible, by, like)
  held <- lapply(seq_len(repeats), function(repetition) plan$draw())
  list(
    held = unlist(held, recursive = FALSE),
    repetition = rep(seq_len(repeats), lengths(held)),
    fold = sequence(lengths(held)),
    groups = plan$groups,
    distances = if (!is.null(like)) plan$distances(),
    description = paste0(
      plan$description,
      if (repeats > 1) sprintf(", %d repeats", repeats),
      if (!is.null(variables)) paste0(", of ", paste(variables, collapse = ", "), " only")
    )
  )
}

#' The numbers of the variables that the argument `variables` of `cc_cv()` names
#' @noRd
chosen_variables <- function(f, variables) {
  responses <- f$schema$responses
  check_names(variables, response_names(responses) %||% f$schema$variables, "variable")
  # The parts of a composition, and the classes of a factor, are held out together.
  for (group in Filter(function(x) is_group(x) && any(x$names %in% variables), responses)) {
    variables <- c(variables, group$latent)
  }
  chosen <- which(f$schema$variables %in% (variables %||% f$schema$variables))
  if (length(chosen) == 0) {
    stop_crosscov("{.arg variables} names no variable.")
  }
  chosen
}

#' @param eligible Integer: the observations that may be held out.
#' @return A list as from `site_plan()`.
#' @noRd
choose_plan <- function(f, folds, holdout, eligible, by, like) {
  if (!is.null(like)) {
    return(like_plan(f, like, folds, eligible))
  }
  rows <- f$observations$row[eligible]
  if (is.list(folds)) {
    return(row_plan(folds, eligible, rows, f$schema$rows))
  }
  table <- if (rlang::is_string(folds) && folds != "loo") own_sites(f)$table
  if (!is.null(table) && folds %in% names(table)) {
    if (by != "site") {
      stop_crosscov("The column {.var {folds}} defines the folds: leave out {.arg by}.")
    }
    return(column_plan(folds, eligible, read_labels(table, folds, "data")[rows]))
  }
  ranks <- if (by == "site") ranked_sites(f) else ranked_times(f)
  site_plan(folds, holdout, unname(split(eligible, ranks[eligible])), paste0(by, "s"))
}

#' A way to split the data that holds out each group of a column, as `site_plan()` returns it
#'
#' @param labels The label of each `eligible` observation.
#' @noRd
column_plan <- function(column, eligible, labels) {
  groups <- label_levels(labels)
  if (length(groups) == 0 || (length(groups) == 1 && !anyNA(labels))) {
    stop_crosscov("{.arg folds} needs two groups or more in the column {.var {column}}.")
  }
  held <- unname(split(eligible, match(label_text(labels), groups)))
  list(
    draw = function() held,
    groups = groups,
    description = sprintf("each of %d groups of %s left out in turn", length(groups), column)
  )
}

#' The number of each observation's site, in the order of the user's own coordinates
#'
#' A seed then gives the same splits whatever the kind of distance and the order of the rows.
#' @noRd
ranked_sites <- function(f) {
  site <- site_numbers(f$observations)
  region <- f$observations[intersect("region", names(f$observations))]
  group_rows(c(matrix_columns(own_coordinates(f)), region))[match(site, site)]
}

ranked_times <- function(f) {
  if (is.null(f$observations$time)) {
    stop_crosscov('{.code by = "time"} needs a fit with a {.arg time}.')
  }
  group_rows(list(f$observations$time))
}

#' A way to split the data that holds out whole sites, or whole times
#'
#' @param by_site A list: the observations at each site.
#' @param noun A string: `"sites"`, or `"times"` if those take their place.
#' @return A list of `draw()`, which gives the splits of one repeat, and a `description`.
#' @noRd
site_plan <- function(folds, holdout, by_site, noun) {
  count <- length(by_site)
  gather <- function(sites) sort(unlist(by_site[sites]))
  if (!is.null(holdout)) {
    size <- round(check_proportion(holdout) * count)
    if (size < 1 || size >= count) {
      stop_crosscov("{.code holdout = {holdout}} would hold out {size} of {count} {noun}.")
    }
    # Each repeat is a uniform sample of sites. The sites that were held out least often go first,
    # which makes the average over the repeats less variable.
    uses <- integer(count)
    draw <- function() {
      sites <- order(uses, sample.int(count))[seq_len(size)]
      uses[sites] <<- uses[sites] + 1L
      list(gather(sites))
    }
    return(list(draw = draw, description = sprintf("%d of %d %s held out", size, count, noun)))
  }
  if (identical(folds, "loo")) {
    return(list(
      draw = function() by_site,
      description = sprintf("each of %d %s left out in turn", count, noun)
    ))
  }
  if (!is_number(folds) || !folds %in% seq_len(count)[-1]) {
    stop_crosscov(
      '{.arg folds} must be "loo", a count from 2 to the {count} {noun}, a column of the data, or a
       list of row numbers, not {describe_value(folds)}.'
    )
  }
  draw <- function() {
    unname(lapply(split(sample.int(count), rep_len(seq_len(folds), count)), gather))
  }
  list(draw = draw, description = sprintf("%d folds of %d %s", folds, count, noun))
}

#' A way to split the data that holds out the rows listed in `folds`, as `site_plan()` returns it
#' @noRd
row_plan <- function(folds, eligible, rows, row_count) {
  select <- function(k) {
    fold <- folds[[k]]
    if (!is.numeric(fold) || !all(fold %in% seq_len(row_count))) {
      stop_crosscov("Element {k} of {.arg folds} must hold row numbers from 1 to {row_count}.")
    }
    held <- eligible[rows %in% fold]
    if (length(held) == 0) {
      stop_crosscov("Element {k} of {.arg folds} holds out no value.")
    }
    held
  }
  if (length(folds) == 0) {
    stop_crosscov("{.arg folds} is an empty list.")
  }
  held <- lapply(seq_along(folds), select)
  list(draw = function() held, description = cli::pluralize("{length(held)} given split{?s}"))
}
