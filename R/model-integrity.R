# A model is a plain list, so it can be edited by hand. These functions check that its structure is
# intact. The Rust core checks its values.

#' Refuse a model that no constructor could have made
#'
#' @param model A `cc_model` in today's format.
#' @noRd
check_intact <- cache_last(function(model) {
  check_nodes(model[["components"]], least = 1)
  if (any(vapply(model$components, function(node) node$family == "shape", TRUE))) {
    stop_damaged("a shape stands outside a component")
  }
  if (!is.null(model[["space"]]) && !is_space(model[["space"]])) {
    stop_damaged("its distance and coordinates cannot be read")
  }
  model
})

#' Raise the error for an object whose structure is damaged
#'
#' @param fault A string: what is wrong.
#' @param class A string: the class of the object.
#' @noRd
stop_damaged <- function(fault, class = "cc_model") {
  stop_crosscov(
    c("This <{class}> is damaged: {fault}.", i = "Make it again, and do not edit it by hand."),
    class = "crosscov_damaged"
  )
}

is_plain_list <- function(x) {
  is.list(x) && !is.object(x) && is.null(dim(x))
}

is_record <- function(x) {
  is_plain_list(x) && rlang::is_dictionaryish(x)
}

check_nodes <- function(nodes, least = 0) {
  if (!is_plain_list(nodes) || length(nodes) < least) {
    stop_damaged("a list of components is missing")
  }
  for (node in nodes) {
    is_node <- is_record(node) &&
      rlang::is_string(node[["family"]]) &&
      is_record(node[["options"]]) &&
      is_record(node[["parameters"]])
    if (!is_node) {
      stop_damaged("a component lacks its family, its options or its parameters")
    }
    check_nodes(node[["children"]])
    check_node_parameters(node)
  }
}

check_node_parameters <- function(node) {
  family <- family_of(node)
  # A family's `title()` and `layout()` read the node's options, so they fail if those are damaged.
  layouts <- tryCatch(
    if (rlang::is_string(family$title(node))) layouts_of(node),
    error = function(error) NULL
  )
  if (is.null(layouts)) {
    stop_damaged(sprintf("the options of its %s component cannot be read", node$family))
  }
  for (name in names(node$parameters)) {
    if (!name %in% names(layouts) || !has_layout(node$parameters[[name]], layouts[[name]])) {
      stop_damaged(sprintf("`%s` is not a valid parameter of its %s component", name, node$family))
    }
  }
}

#' Whether a value can be a parameter with this layout (see `expand_parameter()`)
#' @noRd
has_layout <- function(value, layout) {
  if (!is_parameter_like(value) || is.object(value) || !length(dim(value)) %in% c(0, 2)) {
    return(FALSE)
  }
  !any(is.nan(value), abs(value) > largest_number, na.rm = TRUE) &&
    (layout != "pair" || is_pairwise(value))
}

#' Whether a value is one number for every pair, or a symmetric matrix with a unit diagonal
#' @noRd
is_pairwise <- function(value) {
  if (!is.matrix(value)) {
    return(length(value) == 1)
  }
  nrow(value) == ncol(value) &&
    all(is.na(value) == t(is.na(value))) &&
    all(abs(value - t(value)) <= 1e-10, diag(value) == 1, na.rm = TRUE)
}

#' Whether a list is what `new_space()` makes
#' @noRd
is_space <- function(space) {
  is_absent_or <- function(name, test) is.null(space[[name]]) || test(space[[name]])
  is_record(space) &&
    all(
      rlang::is_string(space[["distance"]], c(setdiff(distances, "auto"), "areal")),
      is.character(space[["coords"]]) && length(space[["coords"]]) %in% 1:3,
      is.numeric(space[["axes"]]) && setequal(space[["axes"]], seq_along(space[["coords"]])),
      rlang::is_bool(space[["is_geographic"]]),
      is_absent_or("crs", rlang::is_string),
      is_absent_or("time", is_time_axis),
      identical(space[["distance"]], "areal") == is_record(space[["areas"]]),
      is_absent_or("units", is.character),
      identical(space[["distance"]], "projected") == !is.null(space[["centre"]]),
      is_absent_or("centre", function(centre) rlang::is_double(centre, n = 2, finite = TRUE))
    )
}

is_time_axis <- function(time) {
  is_record(time) && rlang::is_string(time[["column"]]) && rlang::is_bool(time[["is_dated"]])
}
