as_complex <- function(spectrum) {
  complex(modulus = spectrum$density, argument = spectrum$phase)
}

cross_rows <- function(spectrum) {
  spectrum[spectrum$var1 != spectrum$var2, ]
}

test_that("every shape's spectrum is the Hankel transform of its correlation", {
  shapes <- list(
    cc_shape("matern", 0.7, smoothness = 1.3),
    cc_shape("gaussian", 0.7),
    cc_shape("powered_exponential", 0.7, power = 1.4),
    cc_shape("cauchy", 0.7, power = 1.5, tail = 9),
    cc_shape("spherical", 0.7),
    cc_shape("askey", 0.7, power = 2.3),
    cc_shape("wendland", 0.7, smoothness = 2, power = 4.5),
    cc_shape("damped_cosine", 0.7, frequency = 0.5),
    cc_shape("spartan", 0.7, rigidity = -0.3),
    cc_shape("spartan", 0.3, rigidity = 3)
  )
  waves <- list(
    function(r, k) cos(k * r) / pi,
    function(r, k) r * besselJ(k * r, 0) / (2 * pi),
    function(r, k) r * (if (k == 0) r else sin(k * r) / k) / (2 * pi^2)
  )
  # Simpson's rule in the square root of the distance, which smooths the origin.
  root <- seq(0, 6 * sqrt(0.7), length.out = 6001)
  weights <- c(1, rep(c(4, 2), 2999), 4, 1) * root[[2]] / 3 * 2 * root
  for (shape in shapes) {
    model <- cc_separable(shape, sd = 2)
    covariance <- c(cc_covariance(model, root^2, 0))
    for (d in 1:3) {
      plain <- sapply(c(0, 1, 6), function(k) sum(weights * covariance * waves[[d]](root^2, k)))
      expect_close(cc_spectrum(model, c(0, 1, 6), dimension = d)$density / plain, 1, 1e-7)
    }
  }
})

test_that("a lagged, anisotropic, latent model has the Fourier transform of its covariance", {
  latent <- cc_latent(
    cc_shape("gaussian", 1),
    c(a = 1, b = 2),
    c(0, 0.5),
    interaction = 0.6,
    sign = c(1, -1)
  )
  model <- cc_lagged(cc_anisotropic(latent, 0.5, 30), rbind(c(0, 0), c(0.4, -0.3))) + cc_nugget(1)
  lags <- as.matrix(expand.grid(-35:35, -35:35)) / 5
  covariance <- cc_covariance(model, lags, matrix(0, 1, 2))[seq_len(nrow(lags)), ]
  frequencies <- rbind(c(0, 0), c(1, 0.5), c(-2, 1))
  plain <- exp(-1i * frequencies %*% t(lags)) %*% covariance / (5 * 2 * pi)^2
  expect_close(as_complex(subset(cc_spectrum(model, frequencies), var1 == "a")), plain, 1e-10)
})

test_that("the parsimonious Matérn model has one coherence at all frequencies", {
  spectrum <- cross_rows(cc_spectrum(example_model()))
  expect_close(spectrum$coherence, (0.6 * 1.05 / sqrt(0.7 * 1.4))^2, 1e-12)
  expect_close(spectrum$phase, 0, 0)
})

test_that("what cannot be resolved is NA, and long memory is infinite", {
  model <- cc_separable(cc_shape("cauchy", 1, power = 2, tail = 0.5), sd = 1, cor = 0.5)
  spectrum <- cross_rows(cc_spectrum(model, c(0, 1, 100)))
  expect_equal(spectrum$density[1:2], c(Inf, 0.5 * exp(-1) / (2 * pi)))
  expect_equal(spectrum$coherence, c(NA, 0.25, NA))
})

test_that("a spectrum needs a complete stationary model and proper frequencies", {
  expect_refused(cc_spectrum(cc_matern()), "not complete")
  expect_refused(cc_spectrum(cc_varying(example_model(), ~w, sd_slopes = 1)), "no spectrum")
  expect_refused(cc_spectrum(example_model(), c(1, NA)), "finite")
  expect_refused(cc_spectrum(example_model(), cbind(1, 2), dimension = 3), "3 columns")
  expect_refused(cc_spectrum(example_model(), dimenson = 1), "Did you mean")
})

test_that("on a line the estimate equals spec.pgram()", {
  values <- withr::with_seed(1, apply(matrix(rnorm(240), 120), 2, cumsum))
  data <- data.frame(x = 1:120 / 2, a = values[, 1], b = values[, 1] + values[, 2])
  ours <- cc_coherence(cbind(a, b) ~ 1, data, "x", smooth = 2, taper = 0.1)
  series <- ts(data[-1], deltat = 0.5)
  theirs <- spec.pgram(
    series,
    kernel = kernel("daniell", 2),
    demean = TRUE,
    detrend = FALSE,
    plot = FALSE
  )
  # The two differ in how they pass over frequency zero.
  away <- 3:59
  cross <- subset(ours, var1 != var2 & frequency_x > 0)[away, ]
  expect_close(cross$frequency, 2 * pi * theirs$freq[away], 1e-12)
  expect_close(cross[c("coherence", "phase")], c(theirs$coh[away], theirs$phase[away]), 1e-10)
  # spec.pgram() takes the taper's energy in the limit of a long series.
  own <- subset(ours, var2 == "a" & frequency_x > 0)[away, ]
  expect_close(2 * pi * own$density / theirs$spec[away, 1], 1, 1e-6)
})

test_that("on a grid the estimate averages fft() over replicates, in any row order", {
  data <- expand.grid(x = 1:5 * 2, y = 1:4 / 10, z = 1:3, year = 1:2)
  data[c("a", "b")] <- withr::with_seed(1, matrix(rnorm(240), 120))
  ours <- cc_coherence(
    cbind(a, b) ~ 0,
    data[120:1, ],
    c("x", "y", "z"),
    smooth = 0,
    taper = 0,
    replicate = "year"
  )
  ours <- cross_rows(ours)
  waves <- exp(-1i * as.matrix(ours[4:6]) %*% t(data[1:60, 1:3]))
  plain <- rowMeans(waves %*% matrix(data$a, 60) * Conj(waves %*% matrix(data$b, 60)))
  expect_equal(nrow(ours), 59)
  expect_close(as_complex(ours), plain * 0.2 / (60 * (2 * pi)^3), 1e-14)
})

test_that("the estimate recovers the coherence and the phase of a lagged model", {
  base <- cc_matern(sd = c(a = 1, b = 1), range = 1, smoothness = 1.5, cor = 0.8)
  model <- cc_lagged(base, rbind(c(0, 0), c(0.6, -0.3)))
  grid <- expand.grid(x = 1:16, y = 1:16)
  draws <- simulate(model, 200, seed = 1, newdata = grid)
  data <- data.frame(
    grid,
    year = rep(1:200, each = 256),
    a = c(draws[, 1, ]),
    b = c(draws[, 2, ]),
    row.names = NULL
  )
  estimate <- cc_coherence(cbind(a, b) ~ 1, data, c("x", "y"), smooth = 0, replicate = "year")
  is_low <- estimate$var1 != estimate$var2 & estimate$frequency < 1.5
  truth <- cc_spectrum(model, estimate)[is_low, ]
  expect_gt(max(truth$phase), 0.8)
  expect_close(estimate$phase[is_low], truth$phase, 0.25)
  expect_close(mean(estimate$coherence[is_low]), 0.64, 0.05)
})

test_that("data that do not fill a grid are refused", {
  data <- transform(expand.grid(x = 1:6, y = 1:5), a = sin(x * y), b = cos(x + y^2))
  estimate <- function(data, ...) cc_coherence(cbind(a, b) ~ 1, data, names(data)[1:2], ...)
  expect_refused(estimate(data[-8, ]), "lacks 1 of its 30")
  expect_refused(estimate(data[c(1:30, 4), ]), "second value")
  expect_refused(estimate(transform(data, y = y^2)), "not evenly spaced")
  expect_refused(estimate(setNames(data, c("lon", "lat", "a", "b"))), "not regular in km")
  expect_refused(estimate(data, smooth = 0), "coherence is 1")
  expect_refused(estimate(data, smooth = 3), "at most 2")
  expect_refused(estimate(data, taper = 1), "`taper`")
})
