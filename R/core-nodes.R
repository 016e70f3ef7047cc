# A model is a tree of nodes, both as R holds it and as it is encoded for the core.

#' Every node under `nodes`, children before their parent
#' @noRd
all_nodes <- function(nodes) {
  below <- lapply(unname(nodes), function(node) c(all_nodes(node$children), list(node)))
  unlist(below, recursive = FALSE)
}

nodes_of <- function(model, family) {
  Filter(function(node) node$family == family, all_nodes(model$components))
}
