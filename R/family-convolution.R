#' Convolution models
#'
#' Each variable is a moving average of white noise with a kernel of its own,
#' \eqn{Z_i(s) = \int k_i(v) W_i(s + v) dv}, and the noises have a correlation matrix \eqn{R}. So
#' \deqn{C_{ij}(h) \propto R_{ij} \int k_i(v) k_j(v + h) dv,}{
#'   C_ij(h) = const R_ij integral of k_i(v) k_j(v + h) dv,}
#' which is valid for any kernels. `cor` is the correlation where the two kernels overlap most:
#' \eqn{R_{ij}} times that overlap, which is its bound. At the bound the variables share one noise.
#' An `offset` \eqn{m_i} centres the kernel there, so that \eqn{C_{ij}} moves to
#' \eqn{h = m_j - m_i}, as in [cc_lagged()].
#'
#' * `"gaussian"` kernels \eqn{\exp(-2 v^T S_i^{-1} v)} give
#'   \eqn{C_{ij}(h) = \sigma_i \sigma_j \beta_{ij} \exp(-h^T S_{ij}^{-1} h)}, where \eqn{S_{ij}} is
#'   the mean of \eqn{S_i} and \eqn{S_j}. \eqn{S_i} is \eqn{\mathrm{range}_i^2 I}{range_i^2 I}, or
#'   in the plane the ellipse of `range`, `ratio` and `angle`. The bound on `cor` is
#'   \eqn{|S_i|^{1/4} |S_j|^{1/4} |S_{ij}|^{-1/2}}. [cc_varying()] makes it nonstationary. These
#'   fields are very smooth: add [cc_nugget()].
#' * `"matern"` kernels are Matérn correlations of one range. This covariance convolution is, in
#'   \eqn{d} dimensions, the parsimonious [cc_matern()] with the smoothness \eqn{2 \nu_i + d/2}.
#' * Your own kernel is a function of a matrix, with a row for each point \eqn{v} / `range` in
#'   \eqn{[-1, 1]^d}, that returns a value for each row. It need be neither symmetric nor positive,
#'   and its scale does not matter. It is sampled at `nodes` points along each axis and replaced by
#'   its multilinear interpolant, which falls to zero one step outside. The covariance of that is
#'   exact, so it is positive semidefinite at any sites, and its error falls with the square of the
#'   step. It is smooth within one step of a lag of zero, whatever the kernel.
#'
#' @param kernel `"gaussian"`, `"matern"`, a function, or a list with a function for each variable.
#' @param range Numeric: the range of each Gaussian kernel. Other kernels share one range.
#' @param smoothness Numeric: \eqn{\nu} of each Matérn kernel.
#' @param offset A matrix with a row for each variable and a column for each coordinate, or `NA` to
#'   estimate it, as `shift` in [cc_lagged()].
#' @param ratio,angle Numeric: the anisotropy of each Gaussian kernel, as in [cc_anisotropic()].
#' @param nodes An integer. By default 513 on a line, 49 in a plane and 17 in three dimensions.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Gaspari, G. and Cohn, S. E. (1999). Construction of correlation functions in two and
#'   three dimensions. *Quarterly Journal of the Royal Meteorological Society* 125, 723-757.
#'
#'   Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, section 2.2.
#' @family models
#' @examples
#' cc_convolution(offset = NA) + cc_nugget()
#'
#' # The second variable responds to a ring around each place where the first responds to a cone.
#' cone <- function(v) pmax(1 - sqrt(rowSums(v^2)), 0)
#' ring <- function(v) cone(v) * rowSums(v^2)
#' model <- cc_convolution(list(cone, ring), sd = 1, range = 2, cor = 0.5)
#' cc_covariance(model, cbind(c(0, 1), 0))
#' @export
cc_convolution <- function(
  kernel = "gaussian",
  sd = NA,
  range = NA,
  cor = NA,
  ...,
  smoothness = NA,
  offset = 0,
  ratio = 1,
  angle = NA,
  nodes = NULL
) {
  check_no_dots(...)
  options <- kernel_options(kernel, nodes)
  parameters <- list(
    sd = as_parameter(sd, least = 0),
    range = as_parameter(range, positive = TRUE),
    smoothness = as_parameter(smoothness, positive = TRUE),
    cor = as_correlation(cor),
    offset = as_shifts(offset),
    ratio = as_parameter(ratio, greatest = core_limits()$greatest_ratio, positive = TRUE),
    angle = as_parameter(angle)
  )
  is_idle <- c(
    smoothness = all(is.na(parameters$smoothness)) && options$kernel != "matern",
    offset = all(parameters$offset %in% 0),
    ratio = all(parameters$ratio %in% 1),
    angle = all(parameters$ratio %in% 1)
  )
  parameters[names(which(is_idle))] <- NULL
  foreign <- c(
    if (options$kernel != "matern") "smoothness",
    if (options$kernel != "gaussian") "ratio"
  )
  foreign <- intersect(foreign, names(parameters))
  if (length(foreign) > 0) {
    stop_crosscov("{.arg {foreign}} {?does/do} not apply to {options$kernel} kernels.")
  }
  if (options$kernel != "gaussian") {
    title <- paste(options$kernel, "convolution")
    parameters$range <- common_value(parameters$range, "range", title, "kernel")
  }
  new_component("convolution", parameters, options)
}

kernel_options <- function(kernel, nodes) {
  if (rlang::is_string(kernel, c("gaussian", "matern"))) {
    if (!is.null(nodes)) {
      stop_crosscov("{.arg nodes} does not apply to {kernel} kernels, which are exact.")
    }
    return(list(kernel = kernel))
  }
  functions <- if (is.function(kernel)) list(kernel) else kernel
  if (
    !is_plain_list(functions) || !all(length(functions) > 0, vapply(functions, is.function, TRUE))
  ) {
    stop_crosscov(
      '{.arg kernel} must be "gaussian", "matern", a function or a list of functions, not
       {describe_value(kernel)}.'
    )
  }
  options <- list(kernel = "sampled", functions = lapply(functions, detach_value, new.env()))
  c(options, if (!is.null(nodes)) list(nodes = check_count(nodes, least = 3)))
}

prepare_convolution <- function(node, context) {
  if (length(ask_family(node, "traits")) > 0) {
    check_directions(context$space, "cc_convolution")
  }
  if (!is.null(node$parameters$offset)) {
    node$parameters$offset <- expand_shifts(node$parameters$offset, "offset", context)
  }
  if (!is.null(node$parameters$ratio)) {
    expand <- function(name) {
      expand_parameter(node$parameters[[name]], "variable", name, context$variables)
    }
    angle <- expand("angle")
    node$parameters$angle <- replace(angle, is.na(angle) & expand("ratio") %in% 1, 0)
  }
  if (node$options$kernel == "sampled") prepare_kernels(node, context) else node
}

family_convolution <- list(
  title = function(node) {
    lattice <- if (!is.null(node$options$nodes)) sprintf(" at %d nodes an axis", node$options$nodes)
    switch(
      check_choice(node$options$kernel, c("gaussian", "matern", "sampled")),
      gaussian = "gaussian convolution",
      matern = "Mat\u00e9rn convolution",
      sampled = paste0("convolution of kernels sampled", lattice %||% " on a lattice")
    )
  },
  example = function(...) cc_convolution(),
  layout = function(node) {
    c(
      sd = "variable",
      range = if (node$options$kernel == "gaussian") "variable" else "plain",
      smoothness = "variable",
      cor = "pair",
      offset = "rows",
      ratio = "variable",
      angle = "variable"
    )
  },
  variables = function(node) {
    count <- length(node$options$functions %||% node$options$samples)
    if (count > 1) c(kernel = count)
  },
  names = function(node, dimension) names(node$options$functions),
  dimension = function(node) node$options$dimension %||% ncol(node$parameters$offset),
  arrays = function(node) list(kernels = unlist(node$options$samples, use.names = FALSE)),
  varies = function(node) {
    is_round <- node$options$kernel == "gaussian" && is.null(node$parameters$ratio)
    c(if (is_round) c("range", "anisotropy"), "cor")
  },
  traits = function(node) {
    is_sampled <- node$options$kernel == "sampled"
    c(
      if (is_sampled || !is.null(node$parameters$ratio)) "anisotropic",
      if (is_sampled || !is.null(node$parameters$offset)) "asymmetric"
    )
  },
  prepare = prepare_convolution
)
