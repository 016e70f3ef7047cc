# These functions resolve a model: they match it to the variables and the coordinates with which it
# will be used. The user may write `sd = 1` for any number of variables, but the resolved model has
# a value, or NA, for each of them.

#' The layout of each parameter of a node
#' @noRd
layouts_of <- function(node) {
  ask_family(node, "layout")
}

#' The number and the names of the variables, as far as a model's parameters determine them
#'
#' @return A list of `count` and `names`, each `NULL` if the model does not determine it.
#' @noRd
implied_variables <- function(model) {
  nodes <- outer_nodes(model$components)
  counts <- unlist(lapply(nodes, function(node) {
    c(ask_family(node, "variables"), vapply(given_per_variable(node), NROW, 0L))
  }))
  names <- lapply(unlist(lapply(nodes, given_per_variable), recursive = FALSE), function(value) {
    if (is.matrix(value)) rownames(value) else names(value)
  })
  counts <- counts[!duplicated(counts)]
  if (length(counts) > 1) {
    stop_crosscov(
      "{.arg {names(counts)[[1]]}} is for {counts[[1]]} variable{?s}, but
       {.arg {names(counts)[[2]]}} is for {counts[[2]]}."
    )
  }
  list(count = if (length(counts) > 0) counts, names = Find(length, names))
}

#' As `all_nodes()`, without those inside a wrapper whose model has variables of its own
#' @noRd
outer_nodes <- function(nodes) {
  below <- lapply(unname(nodes), function(node) {
    c(if (!"own_variables" %in% ask_family(node, "traits")) outer_nodes(node$children), list(node))
  })
  unlist(below, recursive = FALSE)
}

#' Those parameters of a node that give a separate value for each variable, and are not recycled
#' @noRd
given_per_variable <- function(node) {
  values <- node$parameters[layouts_of(node)[names(node$parameters)] != "plain"]
  Filter(function(value) length(value) > 1 || is.matrix(value), values)
}

#' The names of the variables of a model that is used without data
#' @noRd
model_variables <- function(model, dimension) {
  implied <- implied_variables(model)
  nodes <- outer_nodes(model$components)
  correlates <- function(node) {
    links <- c(node$parameters[["cor"]], node$parameters[["slope"]])
    isTRUE(any(links != 0)) || !is.null(node$parameters[["cor_slopes"]])
  }
  has_pair <- vapply(nodes, correlates, TRUE)
  lone_name <- unlist(lapply(nodes, function(node) names(node$parameters[["sd"]])))[1]
  names <- implied$names %||%
    Find(length, lapply(nodes, ask_family, "names", dimension)) %||%
    lone_name
  if (anyDuplicated(names) || any(names %in% c("", NA))) {
    stop_crosscov("The variables of the model must have different names, not {.val {names}}.")
  }
  names %||% paste0("z", seq_len(implied$count %||% (1 + any(has_pair))))
}

#' Expand every parameter for these variables and this space, and check the fixed values
#'
#' @param variables A character vector.
#' @param space A list from `new_space()`.
#' @param table,observations The data, for components that need them, such as `cc_varying()`.
#' @return A `cc_model` that also has `variables`.
#' @noRd
resolve_model <- function(model, variables, space, table = NULL, observations = NULL) {
  check_variable_count(check_composition(model)$components, variables)
  context <- list(variables = variables, space = space, table = table, observations = observations)
  resolve <- function(node, context) {
    if (!is.null(family_of(node)$prepare)) {
      node <- with_context(
        family_of(node)$prepare(node, context),
        "Could not apply the {node$family} component to these data."
      )
    }
    check_spherical(node, space)
    names <- names(node$parameters)
    node$parameters[] <- Map(
      expand_parameter,
      node$parameters,
      layouts_of(node)[names],
      names,
      MoreArgs = context["variables"]
    )
    inner <- ask_family(node, "inner_context", context) %||% context
    if (!identical(inner$variables, context$variables)) {
      check_variable_count(node$children, inner$variables)
    }
    node$children <- lapply(node$children, resolve, inner)
    node
  }
  model$components <- lapply(model$components, resolve, context)
  model$space <- space
  model$variables <- variables
  core_value(core_validate(encode_model(model)))
  model
}

check_variable_count <- function(nodes, variables) {
  count <- implied_variables(list(components = nodes))$count
  if (!is.null(count) && count != length(variables)) {
    stop_crosscov(
      "{.arg {names(count)}} is for {unname(count)} variable{?s}, but the data have
       {length(variables)}: {.val {variables}}."
    )
  }
}

#' Refuse times at which a resolved model is not defined
#' @noRd
check_model_times <- function(model, times, arg) {
  for (node in if (length(times) > 0) all_nodes(model$components)) {
    ask_family(node, "check_times", times, arg)
  }
}

#' Recycle a parameter over the variables, or match it to them by name
#'
#' @param layout A string: `"variable"` (a vector), `"pair"` (a symmetric matrix), `"rows"` (a
#'   matrix with a row for each variable) or `"plain"` (nothing to do with the variables).
#' @noRd
expand_parameter <- function(value, layout, name, variables) {
  p <- length(variables)
  if (layout == "pair" && !is.matrix(value)) {
    value <- matrix(value, p, p)
    diag(value) <- 1
  }
  if (layout == "variable" && is.matrix(value)) {
    stop_crosscov("{.arg {name}} must have one value for each variable, and not be a matrix.")
  }
  if (layout == "rows" && !is.matrix(value)) {
    stop_crosscov("{.arg {name}} must be a matrix with a row for each variable.")
  }
  order <- function(names) match_variables(names, variables, name)
  switch(
    layout,
    plain = value,
    variable = stats::setNames(rep_len(value, p)[order(names(value))], variables),
    pair = matrix(
      value[order(rownames(value)), order(rownames(value))],
      p,
      dimnames = list(variables, variables)
    ),
    rows = matrix(value[order(rownames(value)), ], p, dimnames = list(variables, colnames(value)))
  )
}

match_variables <- function(names, variables, arg) {
  if (is.null(names)) {
    return(seq_along(variables))
  }
  if (length(names) != length(variables) || !setequal(names, variables)) {
    stop_crosscov(c(
      "{.arg {arg}} is named {.val {names}}, but the variables are {.val {variables}}.",
      i = "Name every variable (NA estimates its entry), or none."
    ))
  }
  match(variables, names)
}

#' Refuse a resolved model that has something left to estimate
#' @noRd
check_complete <- function(model) {
  entries <- model_entries(model)
  unknown <- entries$label[is.na(entries$value)]
  if (length(unknown) > 0) {
    stop_crosscov(c(
      "The model is not complete: {first_few(unknown)} {cli::qty(length(unknown))}{?is/are} NA.",
      i = "Give every parameter a value, or estimate them with {.fn fit} and use {.fn cc_model}."
    ))
  }
  model
}

#' Record the order of the variables in a node that depends on it, and refuse another order later
#' @noRd
record_variable_order <- function(node, variables) {
  known <- node$options$variables
  if (setequal(known, variables) && !identical(known, variables)) {
    stop_crosscov(
      "{describe_sum(list(node))} was fitted to {.var {known}}, and needs them in that order."
    )
  }
  node$options$variables <- variables
  node
}
