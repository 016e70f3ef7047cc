#' Parameters that vary over space
#'
#' Makes a model nonstationary. Each formula may hold covariates, coordinates or splines, such as
#' `~ elevation` or `~ splines::ns(x, 3)`, and each variable gets its own slopes on its terms. When
#' slopes are estimated the terms are centred, so the parameters of `model` hold at their mean in
#' the data. A new site needs the same covariates. Every model made here is valid for all slopes.
#' [cc_surfaces()] gives the fitted parameters at any sites, and `plot()` of the fit maps them.
#'
#' | argument | linear in the terms | `model` |
#' |---|---|---|
#' | `sd` | its logarithm | any |
#' | `range` | its logarithm | Matérn, Cauchy, Gaussian convolution, separable, independent, LMC |
#' | `range` | its logarithm | [cc_compact()], if it is spherical or flexible |
#' | `power` | see below | [cc_compact()], if it is a parsimonious Wendland of a whole smoothness |
#' | `smoothness` | its logarithm | Matérn, and Matérn shapes |
#' | `anisotropy` | \eqn{a} and \eqn{b} below | as for `range`, but not Cauchy or compact; in 2-D |
#' | `tail` | its logarithm | [cc_cauchy()] |
#' | `cor` | \eqn{R / \sqrt{1 - R^2}}{R / sqrt(1 - R^2)} | any with a `cor`, but not [cc_spde()] |
#' | `loadings` | themselves | [cc_lmc()] |
#'
#' For all but `sd`, `model` is one component, which may be lagged, anisotropic or tapered, and
#' perhaps a nugget beside it. One realisation says little about these parameters: use replicates,
#' or few terms.
#'
#' @section Standard deviation:
#' The covariances become \eqn{s_i(x) s_j(y) C_{ij}(x, y)}, which leaves the correlations alone. A
#' nugget inside `model` is scaled too; one that is added outside is not.
#'
#' With `"empirical"`, \eqn{s_i} is each site's standard deviation over the replicates, about the
#' least-squares trend. If `model` is one component whose `sd` is `NA`, that `sd` becomes 1. These
#' standard deviations count as parameters in [AIC()]. **A site that is not in the data**, or that
#' has fewer than three replicates, gets the mean of the others' logarithms, weighted by distance to
#' the power -4.
#'
#' @section Range, anisotropy and smoothness:
#' Each variable has at each site an ellipse
#' \eqn{S = \mathrm{range}^2 \exp(E)}{S = range^2 exp(E)}, where \eqn{E} has the rows \eqn{(a, b)}
#' and \eqn{(b, -a)}. A positive \eqn{a} stretches it east to west, and a positive \eqn{b}
#' north-east to south-west; `anisotropy` has an intercept for both. With \eqn{\bar S}{Sm} the mean
#' of \eqn{S_i(x)} and \eqn{S_j(y)}, and \eqn{h = x - y},
#' \deqn{C_{ij}(x, y) = \sigma_i \sigma_j R_{ij} \frac{|S_i(x)|^{1/4} |S_j(y)|^{1/4}}{|\bar
#'   S|^{1/2}} \rho(\sqrt{h^T \bar S^{-1} h}).}{
#'   C_ij(x, y) = sd_i sd_j R_ij |S_i(x)|^(1/4) |S_j(y)|^(1/4) |Sm|^(-1/2) rho(sqrt(h' Sm^-1 h)).}
#' It is valid for any correlation matrix \eqn{R} and any shape \eqn{\rho} that is not compact. A
#' Matérn has the mean \eqn{\bar\nu}{nu} of the two smoothnesses, and the further factor
#' \eqn{\Gamma(\bar\nu) / \sqrt{\Gamma(\nu_i(x)) \Gamma(\nu_j(y))}}{
#' Gamma(nu) / sqrt(Gamma(nu_i(x)) Gamma(nu_j(y)))}. `cor` is \eqn{R} times these factors where the
#' slopes have no effect, so its bound is tighter than in the stationary model. The full Matérn, and
#' a flexible one with an excess, have no such form. Each variable has its own slopes, so a `range`
#' that the variables share, as in the parsimonious Matérn, is equal only where the slopes have no
#' effect. To let the ranges differ there too, use
#' `cc_varying(cc_matern("flexible"), range = ~elevation)`. In an LMC the latent fields have the
#' slopes.
#'
#' A local smoothness or tail is held between 0.01 and 100, \eqn{a} and \eqn{b} within 5 of zero,
#' and a range within a factor of \eqn{e^{50}}{exp(50)} of the model's. The likelihood of one
#' realisation often has several modes in these slopes: see the search of [fit()][fit.cc_model].
#'
#' @section Compact models:
#' In [cc_compact()], each site takes the part of a variable. With `range`, the supports
#' \eqn{b_i(x)} and \eqn{b_j(y)} replace \eqn{b_i} and \eqn{b_j}, in the shape and in the bound on
#' the correlation. So values at sites with very different supports are only weakly correlated. In
#' the flexible model that also makes the field rough. With `power` the support stays, and the
#' logarithm of \eqn{\gamma_i(x)}, the power's excess over its least value, is linear in the terms.
#' It is held within 10 of the model's. Both forms are after Kleiber and Porcu (2015).
#'
#' The sparse matrix allows for the longest support at any site. A prediction solves with all the
#' data and not only with those in reach, which takes longer.
#'
#' @section Correlation and loadings:
#' \eqn{R_{ij}} becomes \eqn{l_i(x) \cdot l_j(y)}{l_i(x) . l_j(y)}, where \eqn{l_i} is row \eqn{i}
#' of a lower triangular matrix with a unit diagonal, scaled to length one. The entries below the
#' diagonal are linear in the terms. This also lowers the correlation of each variable but the first
#' between sites that differ, so the order of the variables matters.
#'
#' `cc_varying(cc_nugget(cor = NA), cor = )` lets the correlation vary through the nugget instead,
#' which changes it within a sample only.
#'
#' With `loadings`, \eqn{C_{ij}(x, y) = \sum_k A_{ik}(x) A_{jk}(y) \rho_k(x, y)}. A loading that is
#' fixed at zero stays zero, unless its slopes are given in a matrix.
#'
#' @param model A `cc_model`.
#' @param sd A one-sided formula, `"empirical"`, or `NULL` for a constant.
#' @param range,smoothness,cor,loadings,anisotropy,tail,power One-sided formulas, or `NULL`.
#' @param sd_slopes,range_slopes,smoothness_slopes,tail_slopes,power_slopes The slopes of a formula:
#'   a number, or a matrix with a row for each variable (or latent field) and a column for each
#'   term. `NA` estimates.
#' @param anisotropy_slopes,loadings_slopes The same, with the columns for \eqn{a} and then for
#'   \eqn{b}, or for one latent field after another.
#' @param cor_slopes The same, with a row for each pair: (1, 2), (1, 3), ..., (2, 3), ...
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Paciorek, C. J. and Schervish, M. J. (2006). Spatial modelling using a new class of
#'   nonstationary covariance functions. *Environmetrics* 17, 483-506.
#'
#'   Kleiber, W. and Nychka, D. (2012). Nonstationary modeling for multivariate spatial processes.
#'   *Journal of Multivariate Analysis* 112, 76-91.
#'
#'   Kleiber, W. and Porcu, E. (2015). Nonstationary matrix covariances: compact support, long range
#'   dependence and quasi-arithmetic constructions. *Stochastic Environmental Research and Risk
#'   Assessment* 29(1), 193-204.
#'
#'   Gelfand, A. E., Schmidt, A. M., Banerjee, S. and Sirmans, C. F. (2004). Nonstationary
#'   multivariate process modeling through spatially varying coregionalization. *Test* 13, 263-312.
#'
#'   Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, sections 4 and 6.1.
#' @family models
#' @examples
#' cc_varying(cc_matern(), sd = "empirical")
#' cc_varying(cc_lmc(), loadings = ~elevation) + cc_nugget()
#' cc_matern() + cc_varying(cc_nugget(cor = NA), cor = ~elevation)
#'
#' model <- cc_varying(cc_matern(), sd = ~elevation, range = ~elevation) + cc_nugget()
#' f <- fit(model, cbind(tmin, tmax) ~ elevation, subset(colorado, year == 1990), c("lon", "lat"),
#'   control = list(restarts = 0) # a shorter search, for the example's sake
#' )
#' cc_parameters(f)$varying
#' @export
cc_varying <- function(
  model,
  sd = NULL,
  range = NULL,
  smoothness = NULL,
  cor = NULL,
  loadings = NULL,
  ...,
  anisotropy = NULL,
  tail = NULL,
  sd_slopes = NA,
  range_slopes = NA,
  smoothness_slopes = NA,
  cor_slopes = NA,
  loadings_slopes = NA,
  anisotropy_slopes = NA,
  tail_slopes = NA,
  power = NULL,
  power_slopes = NA
) {
  check_no_dots(...)
  model <- check_model(model)
  is_empirical <- identical(sd, "empirical")
  formulas <- mget(varying_parameters)[!(varying_parameters == "sd" & is_empirical)]
  formulas <- Filter(Negate(is.null), formulas)
  formulas <- Map(as_varying_formula, formulas, names(formulas))
  slopes <- as_slopes(mget(slopes_name(varying_parameters)), names(formulas))
  if (length(formulas) == 0 && !is_empirical) {
    return(model)
  }
  options <- c(list(formulas = formulas), if (is_empirical) list(sd = "empirical"))
  wrapped <- new_wrapper("varying", model, slopes, options)
  check_can_vary(model, setdiff(names(formulas), "sd"))
  if (is_empirical) {
    wrapped$components <- with_unit_sd(wrapped$components)
  }
  wrapped
}

# These parameters can vary. They are listed in the order in which the core reads their covariates.
varying_parameters <-
  c("sd", "range", "smoothness", "cor", "loadings", "anisotropy", "tail", "power")

slopes_name <- function(parameter) {
  sprintf("%s_slopes", parameter)
}

as_varying_formula <- function(formula, arg) {
  if (!rlang::is_formula(formula, lhs = FALSE)) {
    stop_crosscov(c(
      "{.arg {arg}} must be a formula such as {.code ~ elevation}, or NULL.",
      i = if (arg == "sd") 'With replicates it can also be "empirical".'
    ))
  }
  detach_formula(formula, character())
}

#' The slopes of the parameters that vary
#'
#' @param slopes A named list of every argument for slopes.
#' @param varying Character: the parameters that have a formula.
#' @noRd
as_slopes <- function(slopes, varying) {
  slopes <- Map(function(value, arg) as_parameter(value, arg = arg), slopes, names(slopes))
  for (name in setdiff(varying_parameters, varying)) {
    if (!identical(slopes[[slopes_name(name)]], NA_real_)) {
      stop_crosscov("{.arg {slopes_name(name)}} needs a formula in {.arg {name}}.")
    }
  }
  lapply(slopes[slopes_name(varying)], function(x) if (length(x) > 1) as.matrix(x) else x)
}

check_can_vary <- function(model, parameters) {
  if (length(parameters) == 0) {
    return(invisible())
  }
  target <- varying_target(model$components)
  if (is.null(target)) {
    stop_crosscov(c(
      "For {.arg {parameters}} to vary, {.arg model} must be one component, with or without a
       nugget.",
      i = "Wrap each on its own: {.code cc_varying(a, ...) + cc_varying(b, ...)}."
    ))
  }
  possible <- c("sd", ask_family(target, "varies"))
  if (!all(parameters %in% possible)) {
    stop_crosscov(c(
      "{.arg {setdiff(parameters, possible)}} cannot vary in {describe_sum(list(target))}: no such
       model is known to be valid.",
      i = "What can vary there: {.arg {possible}}.",
      i = if ("range" %in% setdiff(parameters, possible) && target$family == "compact") {
        'A support can vary in {.code cc_compact("flexible")} and with {.code shape = "spherical"}.'
      }
    ))
  }
  if (has_trait(model, "varying_correlation")) {
    stop_crosscov("{.arg model} already varies. Give all the formulas to one {.fn cc_varying}.")
  }
  if ("anisotropy" %in% parameters && has_trait(model, "anisotropic")) {
    stop_crosscov("{.arg model} already has an anisotropy, and a component can have only one.")
  }
}

#' The component whose parameters vary, beneath any wrappers, or `NULL` if there are several
#' @noRd
varying_target <- function(nodes) {
  is_structure <- vapply(nodes, function(node) node$family != "nugget", TRUE)
  nodes <- if (any(is_structure)) nodes[is_structure] else nodes
  if (length(nodes) == 1) {
    inner <- inner_components(nodes[[1]])
    if (length(inner) > 0) varying_target(inner) else nodes[[1]]
  }
}

has_varying_errors <- function(model) {
  varies_errors <- function(node) {
    "cor" %in% names(node$options$formulas) && varying_target(node$children)$family == "nugget"
  }
  any(vapply(nodes_of(model, "varying"), varies_errors, TRUE))
}

#' Fix every `sd` that is `NA` at 1, if there is only one component beneath any wrappers
#' @noRd
with_unit_sd <- function(nodes) {
  if (length(nodes) == 1 && is.null(nodes[[1]]$parameters[["sd"]])) {
    nodes[[1]]$children <- with_unit_sd(nodes[[1]]$children)
  } else if (length(nodes) == 1) {
    nodes[[1]]$parameters$sd[is.na(nodes[[1]]$parameters$sd)] <- 1
  }
  nodes
}

is_empirical <- function(node) {
  identical(node$options[["sd"]], "empirical")
}

family_varying <- list(
  title = function(node) {
    formulas <- node$options$formulas
    stopifnot(
      identical(slopes_name(names(formulas)), as.character(names(node$parameters))),
      identical(as.character(names(formulas)), intersect(varying_parameters, names(formulas))),
      vapply(formulas, rlang::is_formula, TRUE)
    )
    sources <- c(if (is_empirical(node)) c(sd = "empirical"), vapply(formulas, deparse1, ""))
    sprintf(
      "varying (%s; %s)",
      describe_sum(node$children),
      toString(paste(names(sources), sources))
    )
  },
  wrap = function(model) cc_varying(model, sd = ~x),
  layout = function(node) {
    is_by_variable <- slope_owners(node, varying_parameters) == "variable"
    stats::setNames(ifelse(is_by_variable, "rows", "plain"), slopes_name(varying_parameters))
  },
  traits = function(node) {
    varying <- names(node$options$formulas)
    c(
      "nonstationary",
      if (any(varying != "sd")) "varying_correlation",
      if (all(varying %in% c("sd", "cor", "loadings"))) "spherical"
    )
  },
  prepare = function(node, context) {
    if (is_empirical(node)) {
      node <- prepare_sd_surface(node, context)
    }
    Reduce(
      function(node, name) prepare_slopes(node, name, context),
      names(node$options$formulas),
      node
    )
  },
  without_data = function(node) {
    node$options[["sd"]] <- NULL
    with_placeholder_bases(node, names(node$options$formulas))
  },
  arrays = function(node) {
    sizes <- function(name) {
      c(NROW(node$parameters[[slopes_name(name)]]), length(node$options$bases[[name]]$centre))
    }
    sapply(names(node$options$formulas), sizes, simplify = FALSE)
  },
  covariates = function(node, table, coordinates, arg) {
    own <- if (is_empirical(node)) interpolate_surface(node$options$surface, coordinates)
    bases <- node$options$bases[names(node$options$formulas)]
    do.call(cbind, c(list(own), lapply(unname(bases), evaluate_basis, table, arg)))
  }
)
