#' A known relation between variables
#'
#' For a variable that physics makes a known function of others at the same site, as kinetic energy
#' is of the two components of the wind. The covariances of such an *output*, and its
#' cross-covariances, then follow from those of the *inputs*, with no parameters of their own. So
#' its values improve the maps of the inputs, and it needs few data to be mapped itself.
#'
#' The output is \eqn{Y = f(Z) + W}. The inputs \eqn{Z} are Gaussian with the covariance \eqn{C(h)}
#' of `model`, and \eqn{W} is an independent field with the covariance \eqn{C_W} of `discrepancy`.
#' If \eqn{f} has the gradient \eqn{J} and the Hessian \eqn{H} at the mean of the inputs,
#' \deqn{C_{YZ} = J^T C, \quad C_{YY} = J^T C J + \mathrm{tr}(H C H C^T) / 2 + C_W.}{
#'   C_YZ = J' C,   C_YY = J' C J + tr(H C H C') / 2 + C_W.}
#' That is exact for a linear or a quadratic \eqn{f}. A relation with one input uses more terms, and
#' need not be smooth:
#' \deqn{C_{YZ} = b_1 C, \quad C_{YY} = \sum_{n = 1}^{\mathrm{degree}} b_n^2 C^n / n! + C_W,}{
#'   C_YZ = b_1 C,   C_YY = sum of b_n^2 C^n / n! + C_W,}
#' where \eqn{b_n} is the mean of the \eqn{n}-th derivative of \eqn{f} over a normal input with the
#' mean `input_mean` and the standard deviation `input_sd`. Both forms are the covariances of a real
#' field, so they are valid for any `model` and any relation.
#'
#' The relation sets only covariances. Each output has its own trend, and measurement errors are
#' added outside, as in `cc_closure(...) + cc_nugget()`. Wrappers such as [cc_anisotropic()] go
#' inside.
#'
#' Unless the relation is linear, an output is not Gaussian. The fit then maximises a Gaussian
#' quasi-likelihood, whose standard errors are approximate, and `method = "bayes"` is refused.
#' Co-kriging is the best linear prediction. Draws are Gaussian with these covariances, so they do
#' not obey the relation: for draws that do, apply it to draws of the inputs.
#'
#' @param model A `cc_model` without a nugget, for the variables that are not outputs.
#' @param relation A formula such as `energy ~ (u^2 + v^2) / 2`, or a list with one for each output.
#'   Its right side is ordinary arithmetic in the names of the inputs. With several inputs it can
#'   use only the functions that [stats::deriv()] knows.
#' @param discrepancy `NULL`, or a `cc_model` for the part of the outputs that the relation does not
#'   explain.
#' @param degree An integer up to 20: the number of terms for a relation with one input.
#' @param input_mean,input_sd Numeric: one value, or values named by input. By default they are the
#'   mean and the standard deviation of the data, and a fit keeps them. Without data, a relation
#'   that is not linear needs them. An `input_sd` of 0 gives the form with \eqn{J} and \eqn{H}.
#' @inheritParams cc_matern
#' @return A `cc_model`.
#' @references Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163, section 7.3. The closure is after
#'   Constantinescu and Anitescu (2013), whom it reviews.
#' @family models
#' @examples
#' sites <- expand.grid(x = 1:7, y = 1:7)
#' wind <- cc_matern(sd = c(u = 1, v = 1), range = 2, smoothness = 1.5, cor = 0)
#' data <- cbind(sites, simulate(wind, seed = 1, newdata = sites)[, , 1] + 4)
#' data$energy <- (data$u^2 + data$v^2) / 2 + 0.3 * sin(1:49 * 5)
#' data$v[-seq(1, 49, by = 4)] <- NA
#'
#' model <- cc_closure(cc_matern(smoothness = 1.5), energy ~ (u^2 + v^2) / 2)
#' f <- fit(model + cc_nugget(), cbind(u, v, energy) ~ 1, data, c("x", "y"))
#' predict(f, data.frame(x = 2, y = 3))
#' @export
cc_closure <- function(
  model,
  relation,
  discrepancy = NULL,
  ...,
  degree = 4,
  input_mean = NULL,
  input_sd = NULL
) {
  check_no_dots(...)
  check_supplied(relation)
  options <- list(relations = as_relations(relation), degree = check_count(degree))
  if (options$degree > most_hermite_terms) {
    stop_crosscov("{.arg degree} must be at most {most_hermite_terms}, not {degree}.")
  }
  options$mean <- as_input_moment(input_mean)
  options$sd <- as_input_moment(input_sd, least = 0)
  closure <- new_closure(check_model(model), options)
  if (is.null(discrepancy)) {
    return(closure)
  }
  outputs <- list(outputs = as.list(names(options$relations)))
  closure + new_closure(check_model(discrepancy, "discrepancy"), outputs)
}

#' A closure node with `relations`, or one for a discrepancy, which has only the `outputs`
#' @noRd
new_closure <- function(model, options) {
  if (length(nodes_of(model, "nugget")) > 0) {
    stop_crosscov(c(
      "A closure cannot hold a nugget, because the relation acts on true values.",
      i = "Add it outside: {.code cc_closure(...) + cc_nugget()}."
    ))
  }
  new_model(list(new_node("closure", list(), options, model$components)), model$space)
}

#' The relations as a list of formulas, named by their outputs
#' @noRd
as_relations <- function(relation) {
  relations <- if (is.list(relation)) unname(relation) else list(relation)
  if (length(relations) == 0 || !all(vapply(relations, rlang::is_formula, TRUE, lhs = TRUE))) {
    stop_crosscov(
      "{.arg relation} must be a formula such as {.code y ~ exp(z)}, or a list of them."
    )
  }
  names(relations) <- vapply(relations, function(x) deparse1(x[[2]], backtick = FALSE), "")
  used <- c(names(relations), unique(unlist(lapply(relations, function(x) all.vars(x[[3]])))))
  if (anyDuplicated(used)) {
    stop_crosscov(c(
      "{.var {used[[anyDuplicated(used)]]}} is an output, so it can stand only once in
       {.arg relation}, on the left.",
      i = "Write each output in terms of the inputs alone."
    ))
  }
  lapply(relations, detach_formula, names(relations))
}

as_input_moment <- function(x, least = -Inf, arg = rlang::caller_arg(x)) {
  is_valid <- is_finite_numbers(x) && all(x >= least) && (length(x) == 1 || rlang::is_named(x))
  if (!is.null(x) && !is_valid) {
    stop_crosscov(c(
      "{.arg {arg}} must be one number, or numbers named by input.",
      i = if (least == 0) "None can be negative."
    ))
  }
  x
}

family_closure <- list(
  title = function(node) {
    relations <- vapply(node$options$relations, deparse1, "")
    inner <- paste(c(describe_sum(node$children), relations), collapse = "; ")
    sprintf("%s (%s)", if (length(relations) > 0) "closure" else "discrepancy", inner)
  },
  example = function(...) cc_closure(cc_matern(), b ~ exp(a)),
  layout = character(),
  traits = function(node) {
    is_nonlinear <- isTRUE(node$options$is_nonlinear)
    c("own_variables", "constrained", "spherical", if (is_nonlinear) "quasi_likelihood")
  },
  names = function(node, dimension) {
    if (!is.null(node$options$relations)) node$options$variables %||% closure_variables(node)
  },
  prepare = function(node, context) prepare_closure(node, context),
  inner_context = function(node, context) {
    fields <- node$options$arrays$fields
    if (!is.null(context$observations)) {
      kept <- subset_observations(context$observations, context$observations$variable %in% fields)
      context$observations <- replace(kept, "variable", list(match(kept$variable, fields)))
    }
    replace(context, "variables", list(context$variables[fields]))
  },
  without_data = function(node) {
    node$options[c("mean", "sd")] <- list(node$options$mean %||% 1, node$options$sd %||% 0.1)
    node
  },
  arrays = function(node) node$options$arrays,
  caveat = function(node, f) {
    if (isTRUE(node$options$is_nonlinear)) {
      list(
        label = "Closure",
        text = "a Gaussian approximation, because the relation is not linear",
        announce = function(text) inform_crosscov("The likelihood is {text}.")
      )
    }
  }
)

#' The variables of a closure without data: those of its model or its relations, then the outputs
#' @noRd
closure_variables <- function(node) {
  is_variable <- function(name, relation) !is.numeric(get0(name, environment(relation)))
  named <- lapply(node$options$relations, function(relation) {
    Filter(function(name) is_variable(name, relation), all.vars(relation[[3]]))
  })
  inner <- lapply(outer_nodes(node$children), function(child) names(child$parameters[["sd"]]))
  inputs <- implied_variables(list(components = node$children))$names %||%
    Find(length, inner) %||%
    unique(unlist(named, use.names = FALSE))
  c(inputs, names(node$options$relations))
}

#' Express each variable as a polynomial in the fields of the wrapped model, for the core
#' @noRd
prepare_closure <- function(node, context) {
  variables <- context$variables
  relations <- node$options$relations
  outputs <- names(relations) %||% unlist(node$options$outputs)
  check_names(outputs, variables, "variable")
  fields <- if (is.null(relations)) intersect(variables, outputs) else setdiff(variables, outputs)
  polynomials <- lapply(rlang::set_names(fields), function(field) new_polynomial(1, list(field)))
  for (output in names(relations)) {
    inputs <- relation_inputs(relations[[output]], fields)
    if (!is_linear_relation(relations[[output]], inputs)) {
      node$options <- with_input_moments(node$options, inputs, context)
      node$options$is_nonlinear <- TRUE
    }
    polynomials[[output]] <- expand_relation(relations[[output]], inputs, node$options)
  }
  collect <- function(name) do.call(c, lapply(unname(polynomials), `[[`, name))
  sizes <- lengths(lapply(polynomials, `[[`, "coefficient"))
  node$options$variables <- variables
  node$options$arrays <- list(
    fields = match(fields, variables),
    variable = rep(match(names(polynomials), variables), sizes),
    coefficient = collect("coefficient"),
    degree = lengths(collect("factors")),
    factors = match(unlist(collect("factors")), fields)
  )
  node
}

#' Give the options of a closure a `mean` and an `sd` for some inputs, from the data if need be
#' @noRd
with_input_moments <- function(options, inputs, context) {
  observations <- context$observations
  for (moment in c("mean", if (length(inputs) == 1) "sd")) {
    given <- options[[moment]]
    arg <- paste0("input_", moment)
    check_names(names(given) %||% character(), context$variables, paste0("variable in `", arg, "`"))
    absent <- if (is.null(given) || !is.null(names(given))) setdiff(inputs, names(given))
    for (input in absent) {
      own <- observations$variable == match(input, context$variables)
      values <- (observations$value + observations$offset)[own]
      if (length(values) < 2) {
        stop_crosscov("Without data on {.var {input}}, this relation needs its {.arg {arg}}.")
      }
      given[input] <- if (moment == "mean") mean(values) else stats::sd(values)
    }
    options[[moment]] <- given
  }
  options
}
