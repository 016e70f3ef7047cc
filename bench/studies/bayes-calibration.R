# Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman 2018). Parameters are
# drawn from their priors and data from them, both in plain R. The rank of each true value among the
# posterior draws must then be uniform. The argument is the number of data sets for a model.

library(crosscov)
options(crosscov.threads = 1, cli.progress_show_after = Inf, width = 120)
usual_count <- if (length(commandArgs(TRUE)) > 0) as.integer(commandArgs(TRUE)) else 200
sites <- 20
bins <- 10

lognormal <- function(median) cc_prior("lognormal", meanlog = log(median), sdlog = 0.5)
draw_lognormal <- function(n, median) stats::rlnorm(n, log(median), 0.5)
matern <- function(z, nu) ifelse(z == 0, 1, 2^(1 - nu) / gamma(nu) * z^nu * besselK(z, nu))

# Each `draw` takes the distances between the sites. It gives the true values, named as the fit
# names them, and the covariance matrix of the data.
studies <- list(
  `Matern` = list(
    model = cc_matern() + cc_nugget(),
    formula = cbind(a, b) ~ 1,
    prior = list(
      "matern:sd" = lognormal(1),
      "matern:range" = lognormal(0.2),
      "matern:smoothness" = lognormal(1),
      "nugget:sd" = cc_prior("exponential", rate = 3)
    ),
    draw = function(distances) {
      sd <- draw_lognormal(2, 1)
      range <- draw_lognormal(1, 0.2)
      nu <- draw_lognormal(2, 1)
      cor <- stats::runif(1, -1, 1) * sqrt(prod(nu)) / mean(nu)
      nugget <- stats::rexp(2, 3)
      own <- function(k) sd[[k]]^2 * matern(distances / range, nu[[k]]) + diag(nugget[[k]]^2, sites)
      cross <- cor * prod(sd) * matern(distances / range, mean(nu))
      truth <- c(sd, range, nu, cor, nugget)
      names(truth) <- c(
        "matern:sd[a]", "matern:sd[b]", "matern:range", "matern:smoothness[a]",
        "matern:smoothness[b]", "matern:cor[a,b]", "nugget:sd[a]", "nugget:sd[b]"
      )
      list(truth = truth, covariance = rbind(cbind(own(1), cross), cbind(cross, own(2))))
    }
  ),
  LMC = list(
    model = cc_lmc("exponential") + cc_nugget(),
    formula = cbind(a, b) ~ 1,
    prior = list(
      "lmc:loadings" = cc_prior("normal", mean = 0, sd = 1),
      "lmc:range" = lognormal(0.2),
      "nugget:sd" = cc_prior("exponential", rate = 3)
    ),
    draw = function(distances) {
      # A diagonal loading is kept positive, so its prior is a half-normal.
      loadings <- c(abs(stats::rnorm(1)), stats::rnorm(1), abs(stats::rnorm(1)))
      range <- draw_lognormal(2, 0.2)
      nugget <- stats::rexp(2, 3)
      truth <- c(loadings, range, nugget)
      names(truth) <- c(
        "lmc:loadings[a,1]", "lmc:loadings[b,1]", "lmc:loadings[b,2]", "lmc:range[1]",
        "lmc:range[2]", "nugget:sd[a]", "nugget:sd[b]"
      )
      covariance <- tcrossprod(loadings[1:2]) %x% exp(-distances / range[[1]]) +
        diag(c(0, loadings[[3]]^2)) %x% exp(-distances / range[[2]]) +
        diag(nugget^2) %x% diag(sites)
      list(truth = truth, covariance = covariance)
    }
  ),
  # A flat prior cannot be drawn from. That is harmless above, where the trend only shifts the data.
  # A detection limit does not shift with it, so here the mean is known.
  censored = list(
    model = cc_separable("exponential") + cc_nugget(),
    formula = a ~ 0,
    limit = -0.4,
    # Its fits are cheap and its likelihood is approximate, so it gets more data sets.
    multiple = 3,
    prior = list(
      "separable:sd" = lognormal(1),
      "separable:range" = lognormal(0.2),
      "nugget:sd" = cc_prior("exponential", rate = 3)
    ),
    draw = function(distances) {
      truth <- c(draw_lognormal(2, c(1, 0.2)), stats::rexp(1, 3))
      names(truth) <- c("separable:sd[a]", "separable:range", "nugget:sd[a]")
      covariance <- truth[[1]]^2 * exp(-distances / truth[[2]]) + diag(truth[[3]]^2, sites)
      list(truth = truth, covariance = covariance)
    }
  )
)

#' The rank of each true value among 99 draws, from 0 to 99
rank_truth <- function(number, study) {
  set.seed(number)
  data <- data.frame(x = stats::runif(sites), y = stats::runif(sites))
  limit <- max(study$limit, -Inf)
  # A fit needs values above the limit. A rule that looks only at the data keeps the ranks uniform.
  repeat {
    drawn <- study$draw(as.matrix(stats::dist(data)))
    values <- matrix(stats::rnorm(nrow(drawn$covariance)) %*% chol(drawn$covariance), sites)
    if (sum(values > limit) >= 4) break
  }
  data[letters[seq_len(ncol(values))]] <- as.data.frame(pmax(values, limit))
  data$is_low <- values[, 1] < limit
  f <- suppressWarnings(fit(
    study$model, study$formula, data, c("x", "y"),
    method = "bayes", prior = study$prior, seed = number, control = list(draws = 400),
    censored = if (!is.null(study$limit)) "is_low"
  ))
  truth <- c(0 * coef(f), drawn$truth)
  draws <- apply(as.array(f), 3, c)[4 * 1:99, names(truth)]
  c(colSums(sweep(draws, 2, truth, "<")), is_mixed = f$converged)
}

for (name in names(studies)) {
  count <- usual_count * max(1, studies[[name]]$multiple)
  results <- do.call(rbind, parallel::mclapply(seq_len(count), rank_truth, studies[[name]]))
  ranks <- results[, colnames(results) != "is_mixed"]
  counts <- t(apply(ranks, 2, function(rank) tabulate(1 + rank %/% (100 / bins), bins)))
  colnames(counts) <- seq_len(bins)
  cat(sprintf("\n%s: %d of %d fits mixed well\n", name, sum(results[, "is_mixed"]), count))
  print(cbind(counts, p = round(apply(counts, 1, function(x) stats::chisq.test(x)$p.value), 3)))
  outer <- 2 * mean(counts[, c(1, bins)]) / count
  cat(sprintf("Share in the two outer bins, where %.1f is expected: %.3f\n", 2 / bins, outer))
}
