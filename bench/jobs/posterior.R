# The posterior of an exponential LMC with a nugget at 150 sites, against spBayes::spMvLM() with the
# same priors. The measure is the smallest effective sample size for each second of processor time.
# spBayes is optional, and may be in another R, whose Rscript the variable CROSSCOV_RSCRIPT names.

shapes <- list(cc_shape("exponential", 0.15), cc_shape("exponential", 0.08))
truth <- cc_lmc(shapes, loadings = rbind(a = c(1, 0), b = c(-0.6, 0.8))) + cc_nugget(0.3)
data <- random_data(truth, 150)
prior <- list(
  "lmc:loadings" = cc_prior("lognormal", meanlog = 0, sdlog = 1),
  "lmc:loadings[b,1]" = cc_prior("normal", mean = 0, sd = 1),
  "lmc:range" = cc_prior("uniform", min = 2, max = 40, power = -1),
  "nugget:sd" = cc_prior("gamma", shape = 2, rate = 0.1, power = -2)
)
time <- system.time(
  f <- fit(cc_lmc("exponential") + cc_nugget(), cbind(a, b) ~ 1, data, c("x", "y"),
    method = "bayes", prior = prior, seed = 1, control = list(draws = 4000)
  )
)

# spBayes reports the covariance matrix of the signal, the nugget's variances, and rates of decay.
in_their_terms <- function(x) {
  loadings <- x[sprintf("lmc:loadings[%s]", c("a,1", "b,1", "b,2"))]
  unname(c(
    loadings[[1]] * loadings[1:2],
    sum(loadings[2:3]^2),
    x[c("nugget:sd[a]", "nugget:sd[b]")]^2,
    1 / x[c("lmc:range[1]", "lmc:range[2]")]
  ))
}
ours <- aperm(apply(as.array(f), 1:2, in_their_terms), c(2, 3, 1))
rate <- function(draws, seconds) min(apply(draws, 3, posterior::ess_bulk)) / seconds
our_rate <- rate(ours, sum(time[1:2]))

# spBayes runs twice, both times from the medians of our draws. First it tunes itself, as crosscov
# does, and that is the target. Then it is handed step sizes from our draws too, which no user has.
flat <- apply(ours, 3, c)
centre <- apply(flat, 2, stats::median)
by_group <- function(x) list(A = x[1:3], Psi = x[4:5], phi = x[6:7])
problem <- list(
  data = data,
  starting = by_group(c(t(chol(matrix(centre[c(1, 2, 2, 3)], 2)))[-3], centre[4:7])),
  priors = list(
    "beta.Flat",
    A.Norm = list(rep(0, 3), rep(1, 3)),
    Psi.IG = list(c(2, 2), c(0.1, 0.1)),
    phi.Unif = list(c(2, 2), c(40, 40))
  )
)
adaptive <- list(
  tuning = by_group(rep(0.1, 7)),
  amcmc = list(n.batch = 100, batch.length = 25, accept.rate = 0.43)
)
their_coordinates <- cbind(
  log(flat[, 1]) / 2,
  flat[, 2] / sqrt(flat[, 1]),
  log(flat[, 3] - flat[, 2]^2 / flat[, 1]) / 2,
  log(flat[, 4:5]),
  stats::qlogis((flat[, 6:7] - 2) / 38)
)
steps <- 0.5 * 2.38^2 / 7 * apply(their_coordinates, 2, stats::var)
helped <- list(tuning = by_group(steps), n.samples = 15000)

rscript <- function(...) {
  # The other R must not see this one's libraries.
  settings <- c("R_LIBS=", "R_LIBS_SITE=", "R_HOME=", "OPENBLAS_NUM_THREADS=1")
  system2(Sys.getenv("CROSSCOV_RSCRIPT", "Rscript"), c(...), env = settings, stderr = FALSE)
}

sample_by_spbayes <- function(settings) {
  path <- tempfile(fileext = ".rds")
  saveRDS(c(problem, settings), path)
  stopifnot(rscript("bench/spbayes_fit.R", path) == 0)
  result <- readRDS(path)
  draws <- array(result$draws, c(nrow(result$draws), 1, 7))
  list(draws = draws, rate = rate(draws, result$seconds))
}

if (rscript("-e", shQuote("library(spBayes)")) != 0) {
  report_row(sprintf("%.3g effective draws a second; no spBayes", our_rate), "25 times", NA)
} else {
  theirs <- lapply(list(adaptive = adaptive, helped = helped), sample_by_spbayes)
  # The answers are compared at three quantiles, in units of their Monte Carlo errors.
  at_levels <- function(draws, summarise) apply(draws, 3, summarise, c(0.1, 0.5, 0.9))
  errors <- lapply(list(ours, theirs$helped$draws), at_levels, posterior::mcse_quantile)
  gaps <- at_levels(ours, stats::quantile) - at_levels(theirs$helped$draws, stats::quantile)
  gap <- max(abs(gaps) / sqrt(errors[[1]]^2 + errors[[2]]^2))
  per_draw <- function(rate) list(seconds = 1 / rate)
  row <- versus("spBayes", per_draw(our_rate), per_draw(theirs$adaptive$rate), 25, gap, 4, 200)
  against <- function(x) sprintf("%.3g (%.3g times)", x$rate, our_rate / x$rate)
  row$measured <- sprintf(
    "%.3g effective draws a second; spBayes %s, with our step sizes %s; answers within %.1f errors",
    our_rate, against(theirs$adaptive), against(theirs$helped), gap
  )
  row
}
