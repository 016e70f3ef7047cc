# These functions expand a relation of `cc_closure()` in Hermite products of its inputs. The
# coefficient of a product is a derivative of the relation: at the mean, or averaged over the input.

most_hermite_terms <- 20

#' A sum of Hermite products, without those whose coefficient is zero
#'
#' @param factors A list with the names of the inputs that each product multiplies.
#' @noRd
new_polynomial <- function(coefficient, factors) {
  list(coefficient = coefficient[coefficient != 0], factors = factors[coefficient != 0])
}

#' Which of the `fields` a relation uses. Any other name in it must be a constant.
#' @noRd
relation_inputs <- function(relation, fields) {
  names <- all.vars(relation[[3]])
  is_constant <- function(name) is_number(get0(name, environment(relation)))
  unknown <- Filter(Negate(is_constant), setdiff(names, fields))
  if (length(unknown) > 0 || !any(names %in% fields)) {
    stop_crosscov(c(
      "The right side of {.code {deparse1(relation)}} must be a function of the inputs
       {.var {fields}}.",
      x = if (length(unknown) > 0) "{.var {unknown[[1]]}} is neither one of them nor a number."
    ))
  }
  intersect(fields, names)
}

#' Whether all second derivatives of a relation by its inputs vanish
#' @noRd
is_linear_relation <- function(relation, inputs) {
  is_flat <- function(first, second) identical(stats::D(stats::D(relation[[3]], first), second), 0)
  tryCatch(all(outer(inputs, inputs, Vectorize(is_flat))), error = function(error) FALSE)
}

#' @param options The options of a closure, from `with_input_moments()`.
#' @return A list from `new_polynomial()`.
#' @noRd
expand_relation <- function(relation, inputs, options) {
  of_inputs <- function(x) {
    stats::setNames(if (is.null(names(x))) rep(x, length(inputs)) else x[inputs], inputs)
  }
  if (is_linear_relation(relation, inputs)) {
    return(taylor_expansion(relation, of_inputs(0)))
  }
  if (length(inputs) > 1 || of_inputs(options$sd) == 0) {
    return(taylor_expansion(relation, of_inputs(options$mean)))
  }
  hermite_expansion(relation, of_inputs(options$mean), of_inputs(options$sd), options$degree)
}

#' The gradient and the Hessian of a relation at `mean`, which is named by input
#' @noRd
taylor_expansion <- function(relation, mean) {
  inputs <- names(mean)
  value <- with_context(context = "Could not differentiate {.code {deparse1(relation)}}.", {
    derivatives <- stats::deriv3(relation[[3]], inputs)
    suppressWarnings(eval(derivatives, as.list(mean), environment(relation)))
  })
  slopes <- c(attr(value, "gradient"), attr(value, "hessian"))
  if (!all(is.finite(slopes))) {
    stop_crosscov(c(
      "{.code {deparse1(relation)}} has no finite derivatives at the mean of its inputs.",
      i = "Give another {.arg input_mean}."
    ))
  }
  pairs <- Map(c, rep(inputs, length(inputs)), rep(inputs, each = length(inputs)))
  new_polynomial(slopes, unname(c(as.list(inputs), pairs)))
}

#' The mean derivatives of a relation with one normal input
#'
#' They come from the polynomial that is closest to the relation in mean square. A relation such as
#' a logarithm may be undefined in the far tails, which are then left out.
#' @noRd
hermite_expansion <- function(relation, mean, sd, degree) {
  x <- seq(-12, 12, by = 1 / 256)
  input <- stats::setNames(list(mean + sd * x), names(mean))
  values <- with_context(
    suppressWarnings(eval(relation[[3]], input, environment(relation))),
    "Could not evaluate {.code {deparse1(relation)}}."
  )
  if (!(is.numeric(values) || is.logical(values)) || length(values) != length(x)) {
    stop_crosscov("{.code {deparse1(relation)}} must give one number for each value of its input.")
  }
  is_used <- is.finite(values)
  if (!all(is_used[abs(x) <= 3])) {
    stop_crosscov(c(
      "{.code {deparse1(relation)}} is not finite within 3 standard deviations ({signif(sd, 3)}) of
       the mean ({signif(mean, 3)}) of {.var {names(mean)}}, which the model takes to be normal.",
      i = "Model a transform of that input, or expand at the mean with {.code input_sd = 0}."
    ))
  }
  # These are the Hermite polynomials, scaled to a mean square of 1.
  basis <- cbind(1, x, matrix(0, length(x), degree - 1))
  for (n in seq_len(degree - 1)) {
    basis[, n + 2] <- (x * basis[, n + 1] - sqrt(n) * basis[, n]) / sqrt(n + 1)
  }
  weights <- stats::dnorm(x[is_used])
  closest <- stats::lm.wfit(basis[is_used, ], as.double(values[is_used]), weights, tol = 0)
  sizes <- unname(closest$coefficients[-1])
  # A term that is only rounding error would cost as much as any other.
  sizes[abs(sizes) < 1e-10 * max(abs(sizes))] <- 0
  n <- seq_len(degree)
  new_polynomial(sizes * sqrt(factorial(n)) / unname(sd)^n, lapply(n, rep, x = names(mean)))
}
