#' Tests between fits, and of a trend's terms
#'
#' With several fits, each is tested against the next smaller one by the likelihood ratio. The
#' models must be nested, which is not checked. Where the smaller model lies on a bound of the
#' larger, as a nugget of zero does, the p-value is too large.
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
    return(wald_table(check_fit(object)))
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
  groups <- Filter(function(k) !anyNA(z[k]), groups)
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
