#' Deformed space, and an extra dimension
#'
#' Makes a model nonstationary by moving the sites before their distances are measured:
#' \deqn{C_{ij}(s, t) = C^0_{ij}(\phi(s) - \phi(t)),}{C_ij(s, t) = C0_ij(phi(s) - phi(t)),}
#' where \eqn{C^0}{C0} is `model`. Correlation reaches farther where the map \eqn{\phi} squeezes the
#' plane, and less far where it stretches it. Use it where a coast or a mountain range separates
#' sites that are close on the map. It is valid for any map. [cc_surfaces()] gives the moved
#' coordinates of any sites.
#'
#' With `warp`, \eqn{\phi(s) = s + \sum_m c_m b_m(s)}{phi(s) = s + sum_m c_m b_m(s)} for some
#' functions \eqn{b_m}. With `extra`, each site also gets a further coordinate
#' \eqn{\sum_m e_m b_m(s)}{sum_m e_m b_m(s)}, which lifts it out of the plane. For example,
#' `warp = NULL, extra = ~elevation` estimates how many km of distance one metre of height is worth.
#' The bounds of `model` are then those of one more dimension, and there can be three in all. The
#' sign of the extra coordinate means nothing.
#'
#' A number asks for that many smooth functions: the thin-plate splines over the sites that bend
#' least. They have no linear part, so for an overall direction add [cc_anisotropic()]. More
#' functions allow a rougher map, and nothing else restrains it: choose their number with [AIC()] or
#' [cc_cv()]. One realisation says little about the map, so use replicates or times. A fit warns if
#' the map folds over itself at a site.
#'
#' @param model A `cc_model`. With `extra` it must be isotropic and must not depend on time. Other
#'   wrappers can go outside.
#' @param warp,extra A whole number of smooth functions, a one-sided formula of covariates or
#'   coordinates, or `NULL` for none.
#' @param warp_slopes The \eqn{c_m}: a number, or a matrix with a row for each function or term and
#'   a column for each coordinate. `NA` estimates. A smooth function has a root mean square of 1, so
#'   its slope is a typical move in the unit of the coordinates.
#' @param extra_slopes Numeric: the \eqn{e_m}.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references After Sampson, P. D. and Guttorp, P. (1992). Nonparametric estimation of
#'   nonstationary spatial covariance structure. *Journal of the American Statistical Association*
#'   87, 108-119, and Bornn, L., Shaddick, G. and Zidek, J. V. (2012). Modeling nonstationary
#'   processes through dimension expansion. The same journal, 107, 281-289.
#' @family models
#' @examples
#' cc_deformed(cc_matern(), warp = 7) + cc_nugget()
#'
#' model <- cc_deformed(cc_separable("exponential"), warp = NULL, extra = ~elevation) + cc_nugget()
#' f <- fit(model, tmin ~ elevation, subset(colorado, year == 1990), c("lon", "lat"))
#' cc_parameters(f)$deformed
#' @export
cc_deformed <- function(model, warp = 5, extra = NULL, ..., warp_slopes = NA, extra_slopes = NA) {
  check_no_dots(...)
  check_deformable(check_model(model), has_extra = !is.null(extra))
  given <- Filter(Negate(is.null), list(warp = warp, extra = extra))
  slopes <- list(warp_slopes = as_parameter(warp_slopes), extra_slopes = as_parameter(extra_slopes))
  for (name in setdiff(c("warp", "extra"), names(given))) {
    if (!identical(slopes[[slopes_name(name)]], NA_real_)) {
      stop_crosscov("{.arg {slopes_name(name)}} needs a number or a formula in {.arg {name}}.")
    }
  }
  if (length(given) == 0) {
    return(model)
  }
  is_formula <- vapply(given, rlang::is_formula, TRUE)
  options <- list(
    formulas = Map(as_varying_formula, given[is_formula], names(given)[is_formula]),
    counts = Map(\(x, arg) check_count(x, arg = arg), given[!is_formula], names(given)[!is_formula])
  )
  new_wrapper("deformed", model, slopes[slopes_name(names(given))], options)
}

check_deformable <- function(model, has_extra) {
  check_untapered(model, "cc_deformed")
  if (all(vapply(model$components, function(node) node$family == "nugget", TRUE))) {
    stop_crosscov("{.arg model} is only measurement error, which does not depend on distance.")
  }
  if (has_extra && has_trait(model, c("anisotropic", "asymmetric", "temporal", "nonstationary"))) {
    stop_crosscov(c(
      "With {.arg extra}, {.arg model} must depend on nothing but the distance.",
      i = "Put other wrappers outside, as in {.code cc_anisotropic(cc_deformed(model, ...))}."
    ))
  }
}

#' Which of `"warp"` and `"extra"` a node has, in the order in which the core reads their covariates
#' @noRd
deformed_parts <- function(node) {
  intersect(c("warp", "extra"), c(names(node$options$formulas), names(node$options$counts)))
}

family_deformed <- list(
  title = function(node) {
    parts <- deformed_parts(node)
    stopifnot(identical(slopes_name(parts), names(node$parameters)))
    sources <- c(lapply(node$options$formulas, deparse1), node$options$counts)[parts]
    sprintf("deformed (%s; %s)", describe_sum(node$children), toString(paste(parts, sources)))
  },
  wrap = function(model) cc_deformed(model, warp = 2),
  layout = c(warp_slopes = "plain", extra_slopes = "plain"),
  traits = c("nonstationary", "varying_correlation"),
  prepare = function(node, context) {
    check_directions(context$space, "cc_deformed")
    if ("extra" %in% deformed_parts(node) && context$space$dimension == 3) {
      stop_crosscov("{.arg extra} needs sites with one or two coordinates, not three.")
    }
    Reduce(\(node, part) prepare_deformation(node, part, context), deformed_parts(node), node)
  },
  without_data = function(node) with_placeholder_bases(node, deformed_parts(node)),
  inner_context = function(node, context) {
    context$space$dimension <- context$space$dimension + "extra" %in% deformed_parts(node)
    context
  },
  covariates = function(node, table, coordinates, arg) {
    do.call(cbind, lapply(deformed_parts(node), deformation_terms, node, table, coordinates, arg))
  },
  caveat = function(node, f) {
    folded <- count_folded(node, f$observations$coordinates)
    if (folded > 0) {
      list(
        label = "Deformation",
        text = cli::pluralize("the map folds over itself at {folded} site{?s}"),
        announce = function(text) {
          warn_crosscov(c(
            "The model is valid, but {text}, so sites that are far apart may count as close.",
            i = "Use fewer functions in {.arg warp}, or {.arg extra} in its place."
          ))
        }
      )
    }
  }
)

#' Set up the functions of `warp` or of `extra`, and give their slopes names
#' @noRd
prepare_deformation <- function(node, part, context) {
  arg <- slopes_name(part)
  slopes <- node$parameters[[arg]]
  formula <- node$options$formulas[[part]]
  node$options$bases[[part]] <- node$options$bases[[part]] %||% if (is.null(formula)) {
    learn_splines(context$observations$coordinates, node$options$counts[[part]], part)
  } else {
    learn_basis(formula, part, context$table, anyNA(slopes), "cc_deformed")
  }
  basis <- node$options$bases[[part]]
  terms <- colnames(basis$weights) %||% names(basis$centre)
  axes <- if (part == "warp") axis_names(context$space) else "extra"
  slopes <- if (length(slopes) == 1) matrix(slopes, length(terms), length(axes)) else cbind(slopes)
  slopes <- name_slope_columns(name_slope_rows(slopes, terms, arg), axes, arg)
  node$parameters[[arg]] <- if (part == "warp") slopes else stats::setNames(c(slopes), terms)
  node
}

#' The functions of `warp` or of `extra` at some sites, with a column for each
#' @noRd
deformation_terms <- function(part, node, table, coordinates, arg) {
  basis <- node$options$bases[[part]]
  if (is.null(basis$knots)) evaluate_basis(basis, table, arg) else splines_at(basis, coordinates)
}

#' The coordinates of some sites after a deformation
#' @noRd
deformed_coordinates <- function(node, table, coordinates, space) {
  move <- function(part) {
    if (part %in% deformed_parts(node)) {
      terms <- deformation_terms(part, node, table, coordinates, "newdata")
      terms %*% node$parameters[[slopes_name(part)]]
    }
  }
  moved <- cbind(coordinates + (move("warp") %||% 0), move("extra"))
  `colnames<-`(moved, paste0("deformed_", c(axis_names(space), "extra"))[seq_len(ncol(moved))])
}

#' The number of distinct sites at which a map of smooth functions has a Jacobian of zero or less
#' @noRd
count_folded <- function(node, coordinates) {
  basis <- node$options$bases$warp
  if (is.null(basis$knots)) {
    return(0)
  }
  sites <- distinct_rows(coordinates)
  map <- function(sites) sites + splines_at(basis, sites) %*% node$parameters$warp_slopes
  steps <- asplit(diag(1e-6 * basis$extent, ncol(sites)), 1)
  changes <- unlist(lapply(steps, function(step) map(sweep(sites, 2, step, `+`)) - map(sites)))
  sum(apply(array(changes, c(dim(sites), ncol(sites))), 1, det) <= 0)
}
