# These functions prepare the kernels that the user gives to `cc_convolution()` as R functions. Once
# the dimension is known, each is replaced by its values on a lattice, so that a fitted model holds
# numbers and no code.

default_nodes <- c(513L, 49L, 17L)

# A kernel has at most this many lattice points. Convolving two kernels costs the square of that.
most_kernel_nodes <- 20000

prepare_kernels <- function(node, context) {
  dimension <- context$space$dimension
  options <- node$options
  if (is.null(options$samples)) {
    options$nodes <- options$nodes %||% default_nodes[[dimension]]
    most <- floor(most_kernel_nodes^(1 / dimension))
    if (options$nodes > most) {
      stop_crosscov("In {dimension}-D, {.arg nodes} must be at most {most}, not {options$nodes}.")
    }
    axis <- seq(-1, 1, length.out = options$nodes)
    lattice <- unname(as.matrix(expand.grid(rep(list(axis), dimension))))
    options$samples <- lapply(options$functions, sample_kernel, lattice)
    options$dimension <- dimension
    options$functions <- NULL
  }
  if (options$dimension != dimension) {
    stop_crosscov("The kernels were sampled in {options$dimension}-D, not in {dimension}-D.")
  }
  order <- match_variables(names(options$samples), context$variables, "kernel")
  options$samples <- stats::setNames(
    rep_len(options$samples, length(order))[order],
    context$variables
  )
  node$options <- options
  node
}

sample_kernel <- function(kernel, lattice) {
  values <- with_context(kernel(lattice), "A {.arg kernel} failed on its matrix of points.")
  if (!(is.numeric(values) || is.logical(values)) || length(values) != nrow(lattice)) {
    stop_crosscov(
      "A {.arg kernel} must give a number for each of the {nrow(lattice)} rows of its matrix, not
       {describe_value(values)}."
    )
  }
  bad <- which(!is.finite(values))
  if (length(bad) > 0) {
    stop_crosscov(
      "A {.arg kernel} is {values[[bad[[1]]]]} at ({toString(signif(lattice[bad[[1]], ], 3))})."
    )
  }
  if (all(values == 0)) {
    stop_crosscov("A {.arg kernel} is zero at every node between -1 and 1.")
  }
  values <- as.double(values) / max(abs(values))
  # A kernel on a disc that just touches the edge loses nothing. So the test is on the kernel's size
  # along the whole edge, which shows how much would lie beyond it.
  is_edge <- rowSums(abs(lattice) == 1) > 0
  if (sqrt(mean(values[is_edge]^2) / mean(values^2)) > 0.2) {
    warn_crosscov(c(
      "A {.arg kernel} is still large at the edge of [-1, 1], where it is cut off.",
      i = "If it should reach farther, make it narrower: {.arg range} sets its size."
    ))
  }
  values
}
