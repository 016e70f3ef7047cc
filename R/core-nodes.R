# These functions search the tree of a model's components (see `new_node()`). They work both on a
# `cc_model` and on the list that `encode_model()` makes of it for the Rust core.

#' Every node under `nodes`, children before their parent
#' @noRd
all_nodes <- function(nodes) {
  below <- lapply(unname(nodes), function(node) c(all_nodes(node$children), list(node)))
  unlist(below, recursive = FALSE)
}

nodes_of <- function(model, family) {
  Filter(function(node) node$family == family, all_nodes(model$components))
}

#' The children of a node that are components, and not shapes
#' @noRd
inner_components <- function(node) {
  Filter(function(child) child$family != "shape", node$children)
}
