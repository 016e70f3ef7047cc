# Vecchia fits against the exact fit, on ten exact draws of two variables at 1,500 random sites and
# 1,000 more that are predicted.

library(crosscov)
options(cli.progress_show_after = Inf)
set.seed(1)
xy <- c("x", "y")
signal <- cc_matern(sd = c(a = 1, b = 1), range = 0.1, smoothness = c(0.5, 1.5), cor = 0.6)

one_draw <- function(nugget) {
  sites <- data.frame(x = stats::runif(2500), y = stats::runif(2500))
  data <- cbind(sites, stats::simulate(signal + cc_nugget(nugget), newdata = sites)[, , 1])
  known <- data[1:1500, ]
  truth <- as.matrix(data[-(1:1500), c("a", "b")])
  fit_by <- function(approx) {
    fit(cc_matern() + cc_nugget(), cbind(a, b) ~ 1, known, xy, approx = approx)
  }
  judge <- function(f) {
    law <- suppressMessages(stats::predict(f, sites[-(1:1500), ]))
    errors <- truth - as.matrix(law[c("a_pred", "b_pred")])
    c(mean(errors^2), mean(abs(errors) < stats::qnorm(0.975) * law[c("a_se", "b_se")]))
  }
  exact <- fit_by("exact")
  best <- judge(exact)
  se <- sqrt(diag(stats::vcov(exact, "covariance")))
  vapply(c(`10` = 10, `30` = 30, `60` = 60), FUN.VALUE = numeric(6), function(neighbours) {
    f <- fit_by(cc_vecchia(neighbours))
    moved <- (stats::coef(f, "covariance") - stats::coef(exact, "covariance"))[names(se)] / se
    scores <- judge(f)
    c(
      loglik_error = abs(f$loglik - exact$loglik),
      shortfall = exact$loglik - cc_loglik(cc_model(f), cbind(a, b) ~ 1, known, xy),
      largest_move = max(abs(moved), na.rm = TRUE),
      excess_rmse_percent = 100 * (sqrt(scores[[1]] / best[[1]]) - 1),
      coverage_percent = 100 * scores[[2]],
      exact_coverage_percent = 100 * best[[2]]
    )
  })
}

for (nugget in c(0, 0.1, 1)) {
  cat("Nugget with standard deviation", nugget, "\n")
  print(round(t(rowMeans(replicate(10, one_draw(nugget)), dims = 2)), 2))
}
