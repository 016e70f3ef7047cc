# An intrinsic model gives the distribution only of contrasts that cancel a polynomial. The core
# turns it into an ordinary covariance by pinning the field at a few anchors. REML and universal
# co-kriging do not depend on those. This file places the anchors, and refuses whatever does.

is_intrinsic <- function(model) {
  has_trait(model, "intrinsic")
}

is_intrinsic_node <- function(node) {
  "intrinsic" %in% ask_family(node, "traits")
}

#' The degree of the polynomial that a model leaves open, or -1 if it is an ordinary covariance
#' @noRd
intrinsic_order <- function(model) {
  nodes <- Filter(is_intrinsic_node, all_nodes(model$components))
  max(-1, vapply(nodes, function(node) node$options$order, 0))
}

#' Place the anchors of a node among some sites, where they cost the fewest digits
#'
#' @param coordinates A matrix from `embed_sites()`, or `NULL` for no anchors. The core then gives
#'   the generalised covariance, which serves for variograms only.
#' @noRd
anchor_node <- function(node, coordinates) {
  node$options$anchors <- if (NROW(coordinates) > 0) {
    box <- vapply(matrix_columns(coordinates), range, numeric(2))
    radius <- sqrt(sum(diff(box)^2)) / 2
    list(centre = colMeans(box), radius = if (radius > 0) radius else 1)
  }
  node
}

#' Apply `anchor_node()` to every intrinsic component of a model
#' @noRd
with_anchors <- function(model, coordinates) {
  model$components <- map_nodes(model, function(node, ...) {
    if (is_intrinsic_node(node)) anchor_node(node, coordinates) else node
  })
  model
}

#' The monomials up to a degree of 0 or 1 at some sites, as the columns of a matrix
#'
#' @param centre Numeric: the point from which the coordinates are measured.
#' @noRd
monomials <- function(coordinates, order, centre = colMeans(coordinates)) {
  cbind(rep(1, nrow(coordinates)), if (order == 1) sweep(coordinates, 2, centre))
}

#' Take the least-squares polynomial of each replicate out of free draws from an intrinsic model
#'
#' What is left does not depend on the anchors.
#'
#' @param values A matrix with a column for each draw, stacked by variable.
#' @param encoded The sites as the core reads them, from `new_targets()`.
#' @noRd
without_polynomial <- function(values, model, encoded) {
  shape <- dim(values)
  values <- matrix(values, length(encoded$replicate))
  for (rows in split(seq_len(nrow(values)), encoded$replicate)) {
    basis <- monomials(encoded$coordinates[rows, , drop = FALSE], intrinsic_order(model))
    values[rows, ] <- qr.resid(qr(basis), values[rows, , drop = FALSE])
  }
  array(values, shape)
}

#' Refuse an intrinsic component inside a wrapper that needs a covariance
#'
#' @param nodes A list of nodes, which are summed.
#' @noRd
check_intrinsic_wrappers <- function(nodes) {
  for (node in all_nodes(nodes)) {
    if (!node$family %in% c("anisotropic", "response") && any_intrinsic(node$children)) {
      stop_crosscov(c(
        "The {node$family} model needs a covariance, which {.fn cc_intrinsic} does not have.",
        i = "An intrinsic model can be added to other models, and only {.fn cc_anisotropic} can wrap
             it."
      ))
    }
  }
}

any_intrinsic <- function(nodes) {
  is_intrinsic(list(components = nodes))
}

check_intrinsic_method <- function(method, model) {
  if (is_intrinsic(model) && !method %in% c("reml", "wls")) {
    stop_crosscov(c(
      '{.code method = "{method}"} needs the distribution of the values, but an intrinsic model
       gives only that of their differences.',
      i = 'Use {.code method = "reml"}, which is its default.'
    ))
  }
}

#' Refuse an intrinsic model in a computation that needs covariances
#'
#' @param purpose A string: what the model lacks.
#' @noRd
check_not_intrinsic <- function(model, purpose) {
  if (is_intrinsic(model)) {
    stop_crosscov(c(
      "An intrinsic model describes only differences between values, so it has no {purpose}.",
      i = if (intrinsic_order(model) == 0) "{.fn plot} shows its variograms."
    ))
  }
}

#' Refuse local co-kriging that fell back on the fitted trend of an intrinsic model
#'
#' @param count A number: at how many targets it did.
#' @noRd
check_own_trends <- function(count, model) {
  if (count > 0 && is_intrinsic(model)) {
    stop_crosscov(c(
      "The neighbourhood of {count_text(count)} {cli::qty(count)}target{?s} is empty or cannot
       support a trend of its own, and an intrinsic model has no mean to fall back on.",
      i = "Raise {.arg neighbours} or {.arg max_distance}, or leave both out."
    ))
  }
}
