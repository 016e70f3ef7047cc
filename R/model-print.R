# These functions print a model: its components, its distance and the values of its parameters.

#' @export
print.cc_model <- function(x, digits = 4, ...) {
  x <- upgrade(x)
  digits <- check_digits(digits)
  cat("Cross-covariance model: ", format(x), "\n", sep = "")
  if (!is.null(x$space)) {
    cat("Distance: ", describe_space(x$space), "\n", sep = "")
    cat(sprintf("Time: %s\n", describe_time(x$space)))
  }
  cat("\n")
  print_parameters(x, digits)
  invisible(x)
}

#' @export
format.cc_model <- function(x, ...) {
  describe_sum(upgrade(x)$components)
}

describe_sum <- function(nodes) {
  paste(vapply(nodes, function(node) family_of(node)$title(node), ""), collapse = " + ")
}

#' One line for each parameter, under the name of its component
#' @noRd
print_parameters <- function(model, digits) {
  components <- cc_parameters(model)
  if (!is.null(components$nugget) && isTRUE(all(off_diagonal(components$nugget$cor) == 0))) {
    components$nugget$cor <- NULL
  }
  texts <- lapply(components, function(parameters) {
    texts <- unlist(Map(format_parameter, parameters, names(parameters), digits))
    texts[texts != ""]
  })
  texts <- Filter(length, texts)
  first_only <- function(name, lines) c(name, character(length(lines) - 1))
  left <- unlist(Map(first_only, names(texts), texts))
  middle <- unlist(lapply(texts, names))
  cat(paste0("  ", format(left), "  ", format(middle), "  ", unlist(texts), "\n"), sep = "")
  if (anyNA(unlist(lapply(all_nodes(model$components), `[[`, "parameters")))) {
    cat("\nNA marks a value to estimate.\n")
  }
}

off_diagonal <- function(cor) {
  if (is.matrix(cor)) cor[lower.tri(cor)] else cor
}

format_parameter <- function(value, name, digits) {
  layout <- if (name == "cor" && is.matrix(value)) "pair" else "plain"
  if (is.matrix(value) && is.null(rownames(value))) {
    rownames(value) <- seq_len(nrow(value))
  }
  numbers <- format_numbers(value[entry_positions(value, layout)], digits)
  if (is.matrix(value) || !is.null(names(value))) {
    numbers <- sprintf("%s [%s]", numbers, entry_indices(value, layout))
  }
  paste(numbers, collapse = ", ")
}
