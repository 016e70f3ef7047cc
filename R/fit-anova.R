#' Tests between fits, and of a trend's terms
#'
#' With several fits, each is tested against the next smaller one by the likelihood ratio. The
#' models must be nested, which is not checked. Where the smaller model lies on a bound of the
#' larger, as no nugget does, the p-value is too large.
#'
#' With one fit, each term of each variable's trend gets a Wald test, given all the other terms.
#'
#' @param object,... Objects of class `cc_fit`, of the same data. REML fits must share their trend.
#' @return A data frame of class `anova`.
#' @examples
#' joint <- fit(cc_separable() + cc_nugget(), cbind(pressure, temperature) ~ 1, pacific_northwest,
#'   coords = c("lon", "lat")
#' )
#' apart <- update(joint, model = cc_separable(cor = 0) + cc_nugget())
#' anova(apart, joint)
#' @export
anova.cc_fit <- function(object, ...) {
  if (...length() == 0) {
    return(wald_table(upgrade(object)))
  }
  fits <- named_fits(list(object, ...), as.list(substitute(list(object, ...)))[-1])
  table <- likelihood_table(fits)
  table <- table[order(table$df), ]
  table$Chisq <- c(NA, 2 * diff(table$logLik))
  table$Df <- c(NA, diff(table$df))
  is_testable <- table$Df > 0 & table$Chisq > -0.01
  table$`Pr(>Chisq)` <- ifelse(
    is_testable,
    stats::pchisq(table$Chisq, table$Df, lower.tail = FALSE),
    NA
  )
  if (any(table$Df > 0 & !is_testable, na.rm = TRUE)) {
    warn_crosscov("A larger model has the lower likelihood, so it does not contain the smaller.")
  }
  models <- paste0(names(fits), ": ", vapply(fits, function(f) format(f$model), ""))
  new_anova(table, c("Likelihood ratio tests\n", models, ""))
}

new_anova <- function(table, heading) {
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

wald_table <- function(f) {
  terms <- unlist(Map(
    function(trend, variable) {
      sprintf("%s:%s", variable, c("(Intercept)", labels(trend$terms))[trend$assign + 1])
    },
    f$schema$trends,
    f$schema$variables
  ))
  groups <- split(seq_along(terms), factor(terms, unique(terms)))
  z <- f$coefficients / sqrt(diag(f$coefficient_covariance))
  statistic <- vapply(
    groups,
    function(k) {
      sum(z[k] * solve(stats::cov2cor(f$coefficient_covariance[k, k, drop = FALSE]), z[k]))
    },
    0
  )
  table <- data.frame(Df = lengths(groups), Chisq = statistic)
  table$`Pr(>Chisq)` <- stats::pchisq(statistic, table$Df, lower.tail = FALSE)
  new_anova(table, "Wald tests of the trend's terms\n")
}

#' Fits whose likelihoods can be compared, named by their tags or as they were typed
#'
#' @param fits A list.
#' @param expressions A list of the expressions that gave them.
#' @noRd
named_fits <- function(fits, expressions) {
  typed <- vapply(
    seq_along(fits),
    function(k) {
      if (is.language(expressions[[k]])) deparse1(expressions[[k]]) else paste("model", k)
    },
    ""
  )
  names(fits) <- make.unique(ifelse(rlang::names2(fits) == "", typed, rlang::names2(fits)))
  fits <- Map(check_fit, fits, names(fits))
  lapply(fits, check_likelihood)
  for (name in names(fits)[-1]) {
    check_comparable(fits[[1]], fits[[name]], c(names(fits)[[1]], name))
  }
  if (length(unique(lapply(fits, function(f) f$solver$neighbours))) > 1) {
    warn_crosscov(c(
      "The likelihoods are approximated differently, which is part of the gaps between them.",
      i = "Fit every model with the same {.arg approx}."
    ))
  }
  fits
}

check_comparable <- function(first, second, names) {
  a <- comparable_data(first)
  b <- comparable_data(second)
  same <- function(x, y) isTRUE(all.equal(x, y, tolerance = 1e-12, check.attributes = FALSE))
  if (!same(a$values, b$values) || !identical(a$variables, b$variables)) {
    stop_crosscov(c(
      "{.arg {names}} were fitted to different data, so their likelihoods cannot be compared.",
      i = "Fit the same values of the same variables. A covariate with NA drops rows."
    ))
  }
  if (first$method != second$method) {
    stop_crosscov(
      "{.arg {names}} were fitted by different methods: {first$method} and {second$method}."
    )
  }
  if (first$method == "reml" && !same(a$trend, b$trend)) {
    stop_crosscov(c(
      "{.arg {names}} are REML fits with different means, so their likelihoods cannot be compared.",
      i = "Refit them with {.code method = \"ml\"}."
    ))
  }
}

#' A fit's data and trend, in an order that depends on neither its rows nor its variables
#' @noRd
comparable_data <- function(f) {
  observations <- f$observations

  variables <- f$schema$variables[observations$variable]
  values <- cbind(own_coordinates(f), observations$value + observations$offset)
  order <- do.call(base::order, c(list(variables), matrix_columns(values)))
  trend <- cbind(
    observations$offset,
    observations$design[, order(names(f$coefficients)), drop = FALSE]
  )
  list(
    variables = variables[order],
    values = matrix_columns(values[order, , drop = FALSE]),
    trend = matrix_columns(trend[order, , drop = FALSE])
  )
}

#' The coordinates of each observation as the user gave them, longitude first
#' @noRd
own_coordinates <- function(f) {
  space <- f$schema$space
  sites <- read_sites(f$data, space$coords, space)
  sites$coordinates[f$observations$row, space$axes, drop = FALSE]
}

likelihood_table <- function(fits) {
  data.frame(
    df = vapply(fits, function(f) attr(logLik(f), "df"), 0L),
    logLik = vapply(fits, `[[`, 0, "loglik"),
    AIC = vapply(fits, stats::AIC, 0),
    BIC = vapply(fits, stats::BIC, 0)
  )
}
