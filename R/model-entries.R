# These functions convert between the tree of a resolved model (see `resolve_model()`) and one flat
# vector of its parameter values, which is what the Rust core and the optimiser work on. Each number
# in that vector is an entry, and its position is its slot.

#' Transform every node of a model, children before their parent
#'
#' @param visit A function of `node`, `component` (its name in `cc_parameters()`; a shape has its
#'   parent's) and `index` (which of its parent's shapes it is, or `NULL`). It returns a node.
#' @noRd
map_nodes <- function(model, visit) {
  seen <- character()
  walk <- function(node) {
    is_shape <- vapply(node$children, function(child) child$family == "shape", TRUE)
    node$children[!is_shape] <- lapply(node$children[!is_shape], walk)
    seen <<- c(seen, node$family)
    repeats <- sum(seen == node$family)
    component <- if (repeats == 1) node$family else paste0(node$family, "_", repeats)
    for (k in which(is_shape)) {
      node$children[[k]] <- visit(node$children[[k]], component, names(node$children)[k])
    }
    visit(node, component, NULL)
  }
  lapply(model$components, walk)
}

#' The positions of a parameter's entries: the lower triangle of a symmetric matrix, or else all
#' @noRd
entry_positions <- function(value, layout) {
  if (layout == "pair") which(lower.tri(value)) else seq_along(value)
}

#' The text that identifies each entry within a parameter, such as `"tmin"` or `"tmin,tmax"`
#' @noRd
entry_indices <- function(value, layout) {
  if (!is.matrix(value)) {
    return(names(value) %||% if (length(value) == 1) "" else as.character(seq_along(value)))
  }
  rows <- rownames(value)[row(value)]
  cols <- (colnames(value) %||% seq_len(ncol(value)))[col(value)]
  indices <- if (layout == "pair") paste0(cols, ",", rows) else paste0(rows, ",", cols)
  indices[entry_positions(value, layout)]
}

#' List every entry of a resolved model, with its name and its value
#'
#' @return A list of vectors: `component`, `parameter`, `index`, `label` (such as
#'   `matern:sd[tmin]`) and `value`.
#' @noRd
model_entries <- function(model) {
  component <- parameter <- index <- character()
  value <- numeric()
  map_nodes(model, function(node, own_component, own_index) {
    layouts <- layouts_of(node)
    for (name in names(node$parameters)) {
      own <- node$parameters[[name]]
      positions <- entry_positions(own, layouts[[name]])
      component <<- c(component, rep(own_component, length(positions)))
      parameter <<- c(parameter, rep(name, length(positions)))
      index <<- c(index, own_index %||% entry_indices(own, layouts[[name]]))
      value <<- c(value, own[positions], use.names = FALSE)
    }
    node
  })
  entries <- list(component = component, parameter = parameter, index = index, value = value)
  brackets <- ifelse(entries$index == "", "", paste0("[", entries$index, "]"))
  entries$label <- paste0(entries$component, ":", entries$parameter, brackets)
  entries
}

#' Replace each parameter of every node by a function of its value and of its entries' slots
#'
#' @param replace A function of `value`, `layout` and `slots` (integer) that returns a parameter.
#' @noRd
map_slots <- function(model, replace) {
  used <- 0L
  map_nodes(model, function(node, ...) {
    layouts <- layouts_of(node)
    for (name in names(node$parameters)) {
      value <- node$parameters[[name]]
      layout <- layouts[[name]]
      slots <- used + seq_along(entry_positions(value, layout))
      used <<- used + length(slots)
      node$parameters[[name]] <- replace(value, layout, slots)
    }
    node
  })
}

#' A resolved model with new values
#'
#' @param values Numeric, in the order of `model_entries()`.
#' @noRd
set_values <- function(model, values) {
  model$components <- map_slots(model, function(value, layout, slots) {
    value[entry_positions(value, layout)] <- values[slots]
    if (layout == "pair") {
      value[upper.tri(value)] <- t(value)[upper.tri(value)]
    }
    value
  })
  model
}

#' Convert a resolved model to the list that the Rust core reads
#'
#' A model of the class `cc_unchecked`, which `cc_check()` makes, may have values beyond the bounds
#' that keep it positive definite.
#' @noRd
encode_model <- cache_last(function(model) {
  encode <- function(node, numbered) {
    list(
      family = node$family,
      options = Filter(rlang::is_string, node$options),
      slots = numbered$parameters,
      arrays = lapply(ask_family(node, "arrays"), as.double),
      children = Map(encode, node$children, numbered$children)
    )
  }
  entries <- model_entries(model)
  list(
    components = Map(
      encode,
      model$components,
      map_slots(model, function(value, layout, slots) slots)
    ),
    values = as.double(entries$value),
    labels = enc2utf8(entries$label),
    variables = length(model$variables),
    dimension = model$space$dimension,
    is_spherical = is_great_circle(model$space),
    is_on_trial = inherits(model, "cc_unchecked")
  )
})
