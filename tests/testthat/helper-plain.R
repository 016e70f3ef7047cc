# The textbook formulas in plain R, against which the core is tested.

plain_matern <- function(z, nu) {
  ifelse(z == 0, 1, 2^(1 - nu) / gamma(nu) * z^nu * besselK(z, nu))
}

plain_distances <- function(x, y = x) {
  squares <- lapply(seq_len(ncol(x)), function(k) outer(x[, k], y[, k], "-")^2)
  sqrt(Reduce(`+`, squares))
}

plain_gls <- function(sigma, design, z) {
  precision <- solve(sigma)
  normal <- crossprod(design, precision %*% design)
  covariance <- if (ncol(design) > 0) solve(normal) else normal
  beta <- covariance %*% crossprod(design, precision %*% z)
  residuals <- z - design %*% beta
  log_det <- function(x) c(determinant(x)$modulus)
  ml <- -(length(z) * log(2 * pi) + log_det(sigma) + sum(residuals * (precision %*% residuals))) / 2
  list(
    beta = c(beta),
    covariance = covariance,
    residuals = residuals,
    precision = precision,
    ml = ml,
    reml = ml + (ncol(design) * log(2 * pi) - log_det(normal)) / 2
  )
}

# The law of the entries `wanted` of a joint normal vector, given those `known`.
plain_kriging <- function(sigma, design, z, known, wanted) {
  gls <- plain_gls(sigma[known, known], design[known, , drop = FALSE], z[known])
  weights <- sigma[wanted, known, drop = FALSE] %*% gls$precision
  left <- design[wanted, , drop = FALSE] - weights %*% design[known, , drop = FALSE]
  list(
    mean = c(design[wanted, , drop = FALSE] %*% gls$beta + weights %*% gls$residuals),
    covariance = sigma[wanted, wanted] -
      weights %*% sigma[known, wanted, drop = FALSE] +
      left %*% gls$covariance %*% t(left)
  )
}

# The joint covariance of wide data, stacked by variable, with independent years.
joint_covariance <- function(model, data) {
  sigma <- cc_covariance(model, data, coords = c("x", "y"))
  year <- rep_len(if (is.null(data$year)) 1 else data$year, nrow(sigma))
  sigma * outer(year, year, "==")
}

# A covariance matrix, stacked by variable, from `entry(i, j, k, l)` of variables and sites.
plain_matrix <- function(entry, n, p = 2) {
  cells <- expand.grid(k = seq_len(n), i = seq_len(p), l = seq_len(n), j = seq_len(p))
  matrix(mapply(entry, cells$i, cells$j, cells$k, cells$l), n * p)
}

# The p by p covariance of a stationary model at one lag.
at_lag <- function(model, lag) {
  cc_covariance(model, rbind(lag, deparse.level = 0), rbind(0 * lag))
}

# The bound on `cor` that the error of a model at a correlation of 1 states.
stated_bound <- function(model, dimension) {
  error <- expect_refused(at_lag(model, numeric(dimension)), "must be between")
  as.numeric(sub(".* and ([0-9.e-]+) .*", "\\1", conditionMessage(error)))
}
