# These functions make formulas and functions safe to save with a fit. R saves a formula together
# with its environment. If that is a function's frame, the whole frame ends up in the file. If it is
# the global environment, the objects that the formula needs are not saved at all. So each formula
# gets a new environment, which holds copies of only the objects that it uses.

#' Give a formula its own environment, with copies of the caller's objects that it uses
#'
#' @param formula A formula.
#' @param columns Character: the names that the data supply.
#' @noRd
detach_formula <- function(formula, columns) {
  from <- environment(formula) %||% globalenv()
  environment(formula) <- copy_named(formula, from, columns, scope_of(formula, from), new.env())
  formula
}

#' A new environment in which to keep the objects that some code uses
#'
#' It starts empty, unless the code uses the `...` of an enclosing function. It then holds their
#' values.
#'
#' @param own Character: the code's own arguments.
#' @noRd
scope_of <- function(code, from, own = NULL, parent = globalenv()) {
  if (!any(is_dots(all.names(code))) || "..." %in% own || !exists("...", from)) {
    return(new.env(parent = parent))
  }
  capture <- function(...) {
    list(...)
    environment()
  }
  environment(capture) <- parent
  values <- lapply(eval(quote(list(...)), from), detach_value, new.env())
  do.call(capture, values, quote = TRUE, envir = baseenv())
}

is_dots <- function(names) {
  grepl("^\\.\\.(\\.|[0-9]+)$", names)
}

#' Copy the objects that some code names from one environment to another
#'
#' @param skipped Character: names, such as columns or arguments, that are copied only if the code
#'   calls them as functions.
#' @param copied An environment in which `copy_once()` lists what has been copied so far.
#' @noRd
copy_named <- function(code, from, skipped, to, copied) {
  home <- parent.env(to)
  keep <- function(name, mode) {
    value <- tryCatch(get0(name, from, mode), error = function(error) NULL)
    is_inherited <- identical(value, get0(name, baseenv())) ||
      (isNamespace(home) && is_in_package(name, value, home))
    if (!is.null(value) && !is_inherited) bind_copy(name, value, to, copied)
  }
  lapply(called_names(code), keep, "function")
  lapply(setdiff(free_names(code), skipped), keep, "any")
  to
}

is_in_package <- function(name, value, namespace) {
  identical(value, get0(name, namespace, inherits = FALSE)) ||
    identical(value, get0(name, parent.env(namespace), inherits = FALSE))
}

#' Assign a copy of `value` to `name` in the environment `to`, in a form that can be saved
#'
#' Two kinds of value become active bindings, which are evaluated at each use. An S4 generic, such
#' as terra's `scale()`, is looked up in its package, because a copy would hold all its methods. A
#' terra object is stored wrapped and is unwrapped on use, because its data live outside R.
#' @noRd
bind_copy <- function(name, value, to, copied) {
  suppressWarnings(rm(list = name, envir = to))
  owns <- function(package) identical(value, get0(name, asNamespace(package), inherits = FALSE))
  package <- if (inherits(value, "genericFunction")) Find(owns, loadedNamespaces())
  copy <- if (is.null(package)) detach_value(value, copied)
  fetch <- if (!is.null(package)) {
    bquote(utils::getFromNamespace(.(name), .(package)))
  } else if (holds_packed(copy)) {
    call("unpack_all", copy)
  }
  if (is.null(fetch)) {
    assign(name, copy, to)
  } else {
    makeActiveBinding(name, rlang::new_function(NULL, fetch, topenv()), to)
  }
}

#' Copy a value so that each function or formula in it, at any depth, keeps only the objects it uses
#' @noRd
detach_value <- function(x, copied) {
  if (isS4(x)) {
    # A large raster that is on disk stays there.
    return(pack_terra(x, proxy = terra::ncell(x) * terra::nlyr(x) > 1e6))
  }
  switch(
    typeof(x),
    closure = if (isNamespace(environment(x))) x else copy_once(x, copied, copy_function),
    environment = if (is_shared(x)) x else copy_once(x, copied, copy_environment),
    language = if (is.null(environment(x))) x else copy_once(x, copied, copy_formula),
    list = if (inherits(x, "sfc")) x else detach_list(x, copied),
    x
  )
}

#' Whether an environment should be kept as it is, and not copied
#'
#' R saves packages and the global environment by name only. An environment with a class, such as an
#' R6 object, must stay whole.
#' @noRd
is_shared <- function(environment) {
  is.object(environment) || nzchar(environmentName(environment))
}

detach_list <- function(x, copied) {
  parts <- lapply(unclass(x), detach_value, copied)
  attributes(parts) <- attributes(x)
  # The model frame of an `lm()` keeps a formula in its `terms` attribute.
  attr(parts, "terms") <- detach_value(attr(x, "terms"), copied)
  parts
}

#' Copy an object when it is first met, and return the same copy afterwards
#'
#' Without this, an object that refers to itself would be copied for ever.
#'
#' @param copy A function of the object, `copied` and `remember()`. It must pass its copy to
#'   `remember()` before it copies the contents.
#' @noRd
copy_once <- function(x, copied, copy) {
  known <- Find(function(pair) identical(pair$original, x), copied$pairs)
  remember <- function(made) copied$pairs <- c(copied$pairs, list(list(original = x, copy = made)))
  known$copy %||% copy(x, copied, remember)
}

copy_function <- function(original, copied, remember) {
  from <- environment(original)
  arguments <- names(formals(original))
  code <- as.call(c(quote(list), formals(original), body(original)))
  # A function that a package made, as `approxfun()` does, still needs that package's internals.
  home <- if (isNamespace(topenv(from, NULL))) topenv(from, NULL) else globalenv()
  copy <- utils::removeSource(original)
  environment(copy) <- scope_of(code, from, arguments, home)
  remember(copy)
  copy_named(code, from, arguments, environment(copy), copied)
  copy
}

copy_formula <- function(original, copied, remember) {
  copy <- original
  environment(copy) <- scope_of(original, environment(original))
  remember(copy)
  copy_named(original, environment(original), character(), environment(copy), copied)
  copy
}

copy_environment <- function(original, copied, remember) {
  copy <- new.env(parent = globalenv())
  remember(copy)
  for (name in names(original)[!is_dots(names(original))]) {
    bind_copy(name, tryCatch(original[[name]], error = function(error) NULL), copy, copied)
  }
  copy
}

holds_packed <- function(x) {
  is_packed(x) || (is.list(x) && !is.data.frame(x) && any(vapply(unclass(x), holds_packed, TRUE)))
}

# Saved formulas call this function by name, so it must keep its name and its argument.
unpack_all <- function(x) {
  if (!is.list(x) || !holds_packed(x)) {
    return(unpack_terra(x))
  }
  `attributes<-`(lapply(unclass(x), unpack_all), attributes(x))
}

#' The free variables of some code. They exclude the `b` of `a$b`, and the arguments of functions
#' that the code defines.
#' @noRd
free_names <- function(code) {
  if (!is.call(code)) {
    name <- if (is.name(code)) as.character(code) else ""
    return(name[nzchar(name) & !is_dots(name)])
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
