# Maximum likelihood for the Midwest stations: 620 sites, 2 variables, 24 summers, 8 parameters.

#' The same fit in plain R: `besselK()` on one triangle, `chol()` and `nlminb()`
plain_fit <- function(distances, values) {
  n <- attr(distances, "Size")
  block <- function(range, nu) {
    z <- c(distances) / range
    m <- matrix(0, n, n)
    m[lower.tri(m)] <- 2^(1 - nu) / gamma(nu) * z^nu * besselK(z, nu)
    m + t(m) + diag(n)
  }
  deviance <- function(theta) {
    sd <- exp(theta[1:2])
    nu <- exp(theta[3:4])
    range <- exp(theta[[5]])
    cross <- prod(sd) * tanh(theta[[6]]) * sqrt(prod(nu)) / mean(nu) * block(range, mean(nu))
    own <- lapply(1:2, function(i) {
      sd[[i]]^2 * block(range, nu[[i]]) + diag(exp(2 * theta[[6 + i]]), n)
    })
    root <- chol(rbind(cbind(own[[1]], cross), cbind(cross, own[[2]])))
    ncol(values) * sum(log(diag(root))) + sum(backsolve(root, values, transpose = TRUE)^2) / 2
  }
  spread <- c(stats::sd(values[1:n, ]), stats::sd(values[-(1:n), ]))
  start <- c(log(spread), log(c(0.5, 0.5)), log(max(distances) / 5), 0, log(spread / 3))
  -stats::nlminb(start, deviance)$objective - length(values) / 2 * log(2 * pi)
}

path <- shared_file("midwest_stations_jja_1974_1997.csv")
if (is.null(path)) {
  report_row("CROSSCOV_DATA does not hold the Midwest stations", "100 times", NA)
} else {
  stations <- utils::read.csv(path)
  stations <- stations[order(stations$year, stations$station), ]
  ours <- timed(fit(
    cc_matern() + cc_nugget(),
    cbind(temp_resid_c, precip_cuberoot_resid) ~ 0,
    stations,
    coords = c("lon", "lat"),
    replicate = "year"
  ))
  projected <- sf::sf_project(
    "+proj=longlat +R=6371000",
    do.call(
      sprintf,
      c(
        "+proj=aeqd +R=6371000 +units=km +lon_0=%.12f +lat_0=%.12f",
        as.list(cc_model(ours$value)$space$centre)
      )
    ),
    as.matrix(stations[1:620, c("lon", "lat")])
  )
  values <- rbind(matrix(stations$temp_resid_c, 620), matrix(stations$precip_cuberoot_resid, 620))
  theirs <- timed(plain_fit(stats::dist(projected), values), 1)
  versus("plain R", ours, theirs, 100, abs(c(logLik(ours$value)) - theirs$value), 0.01, aim = 300)
}
