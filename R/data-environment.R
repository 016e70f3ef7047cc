#' A formula that keeps, of the caller's objects, only those that it names
#'
#' A formula's environment is saved with it. Left alone, it would drag the caller's whole frame into
#' a saved fit, or, if global, lose the helpers that the formula needs.
#'
#' @param formula A formula.
#' @param columns Character: the names that the data supply.
#' @noRd
detach_formula <- function(formula, columns) {
  environment(formula) <- copy_named(formula, environment(formula) %||% globalenv(), columns)
  formula
}

#' @param skipped Character: names that are not looked up unless they are called.
#' @param copies A list of the functions being copied and their new environments, for recursion.
#' @noRd
copy_named <- function(code, from, skipped, copies = list(), to = new.env(parent = globalenv())) {
  keep <- function(name, mode) {
    value <- if (name != "...") tryCatch(get0(name, from, mode), error = function(error) NULL)
    if (!is.null(value) && !identical(value, get0(name, baseenv()))) {
      assign(name, if (is_user_function(value)) copy_function(value, copies) else value, to)
    }
  }
  lapply(called_names(code), keep, "function")
  lapply(setdiff(free_names(code), skipped), keep, "any")
  to
}

#' The variables that some code looks up: not members, as in `a$b`, nor the arguments of a function
#' @noRd
free_names <- function(code) {
  if (!is.call(code)) {
    return(if (is.name(code)) setdiff(as.character(code), "") else character())
  }
  parts <- as.list(code)
  within <- function(parts) unique(as.character(unlist(lapply(parts, free_names))))
  switch(
    if (is.name(parts[[1]])) as.character(parts[[1]]) else "(",
    `$` = ,
    `@` = within(parts[2]),
    `::` = ,
    `:::` = character(),
    `function` = setdiff(within(c(as.list(parts[[2]]), parts[3])), names(parts[[2]])),
    within(if (is.name(parts[[1]])) parts[-1] else parts)
  )
}

called_names <- function(code) {
  if (!is.call(code)) {
    return(character())
  }
  head <- if (is.name(code[[1]])) as.character(code[[1]])
  unique(c(head, unlist(lapply(as.list(code), called_names))))
}

is_user_function <- function(x) {
  rlang::is_closure(x) && !isNamespace(environment(x))
}

copy_function <- function(original, copies) {
  known <- Find(
    function(copy) identical(copy$original, original, ignore.environment = FALSE),
    copies
  )
  copy <- utils::removeSource(original)
  environment(copy) <- known$environment %||% new.env(parent = globalenv())
  if (is.null(known)) {
    code <- as.call(c(quote(list), formals(original), body(original)))
    copies <- c(copies, list(list(original = original, environment = environment(copy))))
    copy_named(code, environment(original), names(formals(original)), copies, environment(copy))
  }
  copy
}
