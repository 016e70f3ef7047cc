# The registry lists every family of models. Other code learns what it needs about a component from
# the entry of its family, through `ask_family()`.

#' The registry of families
#'
#' Each entry is a list of:
#' * `title(node)`: a string for printing.
#' * `example(...)`, or for a wrapper `wrap(model)`: a typical model. These are used to generate the
#'   table of which features each family supports. `...` holds the data arguments of `fit()`.
#' * `layout`: the arrangement of each parameter (see `expand_parameter()`).
#' * `prepare(node, context)`, optional: the node with whatever depends on the variables or on the
#'   space filled in. `context` has `variables`, `space`, and whichever there are of `table` (the
#'   rows in use) and `observations`.
#' * `inner_context(node, context)`, optional: for a wrapper, the `context` of the model inside, if
#'   that has another dimension or other variables. The latter also needs the trait
#'   `"own_variables"`.
#' * `without_data(node)`, optional: the node with placeholders for what `prepare` learns from data.
#' * `check_times(node, times, arg)`, optional: refuses times at which the model is not defined.
#' * `time_lags(node)`, optional: the time lags at which to plot the model.
#' * `covariates(node, table, coordinates, arg)`, optional: a matrix of what the covariance
#'   depends on at each site, besides its coordinates.
#' * `variables(node)`, optional: the number of variables, if something other than the lengths of
#'   the parameters determines it.
#' * `names(node, dimension)`, optional: what the variables are called where there are no data.
#' * `dimension(node)`, optional: the number of coordinates, if the node determines it.
#' * `arrays(node)`, optional: a named list of the numbers, besides parameters, that the core needs.
#' * `varies`, optional: the parameters that `cc_varying()` can make vary, besides `sd`.
#' * `law(node)`, optional: for a wrapper of the whole model, its response law (see `new_law()`).
#' * `caveat(node, f)`, optional: what the user must know about the fit `f`, or `NULL`. It is a list
#'   of a `label` and a `text` for printing, and a function that will `announce(text)` in `fit()`.
#' * `traits`, optional: those of `"nonstationary"`, `"varying_correlation"`, `"anisotropic"`,
#'   `"asymmetric"`, `"constrained"` (by a differential equation), `"spherical"` (valid on the great
#'   circle), `"global"` (for the globe only), `"temporal"`, `"areal"` and `"intrinsic"` that hold.
#'   `"quasi_likelihood"` says that the data are not Gaussian, although they are fitted as such.
#'
#' `layout`, `varies` and `traits` are character vectors, or functions of the node that give one.
#' @noRd
families <- function() {
  list(
    anisotropic = family_anisotropic,
    axial = family_axial,
    car = family_car,
    cauchy = family_cauchy,
    closure = family_closure,
    compact = family_compact,
    conditional = family_conditional,
    convolution = family_convolution,
    curl_free = family_curl_free,
    deformed = family_deformed,
    diffusion = family_diffusion,
    divergence_free = family_divergence_free,
    dynamic = family_dynamic,
    elliptical = family_elliptical,
    geostrophic = family_geostrophic,
    gradient = family_gradient,
    independent = family_independent,
    intrinsic = family_intrinsic,
    lagged = family_lagged,
    latent = family_latent,
    lmc = family_lmc,
    matern = family_matern,
    max_stable = family_max_stable,
    nugget = family_nugget,
    powered_exponential = family_powered_exponential,
    product = family_product,
    random = family_random,
    separable = family_separable,
    shape = family_shape,
    smooth = family_smooth,
    spacetime = family_spacetime,
    spartan = family_spartan,
    spde = family_spde,
    student = family_student,
    tapered = family_tapered,
    varying = family_varying
  )
}

# This caches `families()`. It is filled on first use, because other files define the families.
registry <- new.env(parent = emptyenv())

family_of <- function(node) {
  if (is.null(node)) {
    stop_damaged("one of its components is missing")
  }
  registry$families <- registry$families %||% c(families(), list(response = family_response))
  registry$families[[node$family]] %||%
    stop_crosscov(c(
      "This version of crosscov has no family {.val {node$family}}.",
      i = "Update crosscov."
    ))
}

#' Look up an entry of a node's family, and call it on the node if it is a function
#'
#' The result is `NULL` if the family has no such entry.
#'
#' @param entry A string: the name of an entry of the node's family.
#' @param ... Further arguments, if the entry is a function.
#' @noRd
ask_family <- function(node, entry, ...) {
  answer <- family_of(node)[[entry]]
  if (is.function(answer)) answer(node, ...) else answer
}

#' Whether any component of a model has any of some traits
#' @noRd
has_trait <- function(model, traits) {
  any(unlist(lapply(all_nodes(model$components), ask_family, "traits")) %in% traits)
}
