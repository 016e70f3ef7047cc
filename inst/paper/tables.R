# The procedures behind the tables of Genton and Kleiber (2015), and the values printed there.
# The vignettes show these chunks. To run them yourself, source this file.

## ---- table-3 ----
table_3 <- function(stations, repeats = 1000, seed = 1) {
  fit_model <- function(model) fit(model, cbind(tmin, tmax) ~ 0, stations, coords = c("lon", "lat"))
  independent <- fit_model(cc_independent() + cc_nugget())
  nugget <- cc_nugget(sd = cc_parameters(independent)$nugget$sd)
  parsimonious <- fit_model(cc_matern() + nugget)
  fits <- list(
    lagged = fit_model(cc_lagged(cc_model(parsimonious))),
    parsimonious = parsimonious,
    lmc = fit_model(cc_lmc() + nugget),
    latent_gaussian = fit_model(cc_latent("gaussian", interaction = 1) + cc_independent() + nugget),
    latent = fit_model(cc_latent(sign = 1) + nugget),
    independent = independent
  )
  list(fits = fits, table = cc_compare(fits, holdout = 0.25, repeats = repeats, seed = seed))
}

## ---- table-2 ----
table_2 <- function(summers, with_nugget = FALSE, repeats = 10, seed = 1) {
  fit_model <- function(model) {
    fit(model, cbind(temperature, precipitation) ~ 0, summers, c("lon", "lat"), replicate = "year")
  }
  independent <- fit_model(if (with_nugget) cc_independent() + cc_nugget() else cc_independent())
  first_stage <- cc_parameters(independent)
  noisy <- function(model) if (with_nugget) model + cc_nugget(first_stage$nugget$sd) else model
  margins <- first_stage$independent
  parsimonious <- fit_model(noisy(cc_matern()))
  fits <- list(
    nonstationary = fit_model(cc_varying(cc_matern(), sd = "empirical") |> noisy()),
    lagged = fit_model(cc_lagged(cc_model(parsimonious))),
    full = fit_model(noisy(cc_matern("full", margins$sd, margins$range, margins$smoothness))),
    parsimonious = parsimonious,
    latent_gaussian = fit_model(noisy(cc_latent("gaussian", interaction = 1) + cc_independent())),
    lmc = fit_model(noisy(cc_lmc())),
    independent = independent,
    latent = fit_model(noisy(cc_latent(sign = 1)))
  )
  list(fits = fits, table = cc_compare(fits, holdout = 0.9, repeats = repeats, seed = seed))
}

## ---- simulated-summers ----
simulated_summers <- function(cells, years = 1981:2004, seed = 1) {
  table_1 <- cc_matern(
    sd = c(temperature = 1.61, precipitation = 0.19),
    range = 367.1,
    smoothness = c(1.33, 0.54),
    cor = -0.49
  )
  draws <- simulate(table_1, nsim = length(years), seed = seed, newdata = cells)
  do.call(rbind, lapply(seq_along(years), function(k) cbind(cells, year = years[[k]], draws[,, k])))
}

## ---- own-temperature ----
with_temperature <- function(path, precipitation = cc_data("narccap_precipitation")) {
  own <- read.csv(path)
  cells <- unique(precipitation[c("lon", "lat")])
  nearest_cell <- function(sites) {
    gaps <- abs(outer(sites$lon, cells$lon, "-")) + abs(outer(sites$lat, cells$lat, "-"))
    cell <- max.col(-gaps, "first")
    replace(cell, gaps[cbind(seq_along(cell), cell)] > 0.05, NA)
  }
  cell <- nearest_cell(precipitation)
  rows <- match(paste(cell, precipitation$year), paste(nearest_cell(own), own$year))
  stopifnot("The file must have every cell in every year" = !anyNA(rows))
  temperature <- own$temperature[rows]
  cbind(precipitation, temperature = temperature - ave(temperature, cell))
}

## ---- printed ----
printed_3 <- data.frame(
  model = c("lagged", "parsimonious", "lmc", "latent_gaussian", "latent", "independent"),
  logLik = c(-414.0, -414.9, -415.7, -416.2, -419.1, -427.6),
  rmse_tmin = c(3.18, 3.22, 3.22, 3.23, 3.24, 3.41),
  crps_tmin = c(1.83, 1.85, 1.85, 1.86, 1.86, 1.94),
  rmse_tmax = c(3.14, 3.16, 3.16, 3.18, 3.17, 3.35),
  crps_tmax = c(1.79, 1.80, 1.80, 1.81, 1.81, 1.91)
)

printed_2 <- data.frame(
  model = c(
    "nonstationary",
    "lagged",
    "full",
    "parsimonious",
    "latent_gaussian",
    "lmc",
    "independent",
    "latent"
  ),
  logLik = c(53564.5, 52563.7, 52560.1, 52556.9, 52028.8, 51937.0, 50354.5, 48086.3),
  rmse_temperature = c(0.168, 0.179, 0.178, 0.179, 0.180, 0.179, 0.180, 0.195),
  crps_temperature = c(0.084, 0.090, 0.090, 0.090, 0.091, 0.091, 0.091, 0.100),
  rmse_precipitation = c(0.085, 0.087, 0.087, 0.087, 0.088, 0.090, 0.088, 0.088),
  crps_precipitation = c(0.047, 0.048, 0.048, 0.048, 0.049, 0.050, 0.049, 0.048)
)

#' A computed table in the paper's order and with the paper's constant
#'
#' @param table,printed Data frames, from `cc_compare()` and from above.
#' @param sites A number: the sites, times the years.
like_printed <- function(table, printed, sites) {
  table$logLik <- table$logLik + sites / 2 * log(2 * pi)
  table[match(printed$model, table$model), names(printed)]
}

#' Each computed value, followed by the printed one in brackets
#'
#' @param digits Integer: the decimals of each numeric column.
beside <- function(computed, printed, digits) {
  both <- function(x, y, digits) sprintf("%.*f [%.*f]", digits, x, digits, y)
  data.frame(model = printed$model, Map(both, computed[-1], printed[-1], digits))
}
