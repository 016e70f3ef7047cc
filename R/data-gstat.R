#' Convert a gstat model
#'
#' Turns a variogram model from `gstat::vgm()` or `gstat::fit.variogram()`, or the linear model of
#' coregionalisation in a gstat object from `gstat::fit.lmc()`, into the same model here. Each
#' structure with a sill becomes a [cc_separable()]. An anisotropy becomes a [cc_anisotropic()].
#'
#' | gstat | here |
#' |---|---|
#' | `"Nug"`, `"Err"` | [cc_nugget()] |
#' | `"Exp"`, `"Sph"`, `"Gau"` | `"exponential"`, `"spherical"`, `"gaussian"` |
#' | `"Mat"` | `"matern"` with `smoothness = kappa` |
#' | `"Ste"` | the same, with the range divided by `2 * sqrt(kappa)` |
#' | `"Bes"` | `"matern"` with `smoothness = 1` |
#' | `"Exc"` | `"powered_exponential"` with `power = kappa` |
#' | `"Hol"`, `"Wav"` | `"wave"`; for `"Wav"` the range is divided by `pi` |
#' | `"Per"` | `"bessel"` with `order = -0.5`, a cosine, which is valid in one dimension only |
#' | `"Lin"` with a range | `"askey"` with `power = 1`, which is valid in one dimension only |
#' | `"Lin"` with range 0, `"Pow"` | [cc_intrinsic()] with `power = 1`, or `power = range` |
#'
#' Any other structure is refused by name, and so are sills that are not positive semidefinite. An
#' `NA` sill or range stays a value to estimate.
#'
#' # Differences from gstat
#' Away from the data sites, [predict()][predict.cc_fit] gives gstat's predictions, and its standard
#' errors are the roots of gstat's variances. **At a data site they differ**: gstat takes `"Nug"` as
#' part of the field and returns the datum with no variance, whereas here a nugget is measurement
#' error, so the prediction is smoothed towards the neighbours. For gstat's behaviour, write the
#' model with `cc_nugget(type = "microscale")`.
#'
#' gstat leaves `"Err"` out of its variances and keeps `"Nug"` in. Here `type = "signal"` leaves
#' both out and `type = "observation"` keeps both in. A nugget links two variables only within one
#' sample (see [cc_nugget()]), so give the values of a site in one row.
#'
#' Only the covariance is converted. Formulas, data and neighbourhoods go to [fit()][fit.cc_model]
#' and `predict()`.
#'
#' # The unit of the ranges
#' With a geographic CRS, gstat measures km along an ellipsoid. That is not a distance of this
#' package, so results are close but not equal. Without a CRS, gstat takes longitude and latitude as
#' plain numbers, and its ranges are in degrees. A model from a `gstat` object remembers this, or
#' the projected CRS of its data. A bare `vgm()` cannot: if its ranges are in degrees, fit it with
#' `distance = "euclidean"`.
#'
#' @param x A `variogramModel`, or a `gstat` object with models.
#' @param dimension An integer: the number of coordinates, which decides how an anisotropy is read.
#'   By default that of the data in `x`, or else the fewest that the anisotropy needs.
#' @param ... Must be empty.
#' @return A `cc_model`. With several variables it is named by gstat's `id`s, so use these as the
#'   tags in `cbind()`.
#' @seealso `vignette("gstat", package = "crosscov")`
#' @examplesIf requireNamespace("gstat", quietly = TRUE)
#' as_cc_model(gstat::vgm(0.6, "Sph", 900, nugget = 0.05, anis = c(45, 0.5)))
#' @export
as_cc_model <- function(x, dimension = NULL, ...) {
  check_no_dots(...)
  check_supplied(x)
  check_dimension(dimension)
  if (inherits(x, "cc_model")) {
    return(check_model(x, "x"))
  }
  source <- read_gstat(x)
  structures <- source$structures
  is_tilted <- any(structures$ang2 != 0 | structures$ang3 != 0 | structures$anis2 != 1)
  dimension <- dimension %||% ncol(source$sites$coordinates) %||% (2 + is_tilted)
  if (is_tilted && dimension < 3) {
    stop_crosscov("The anisotropy has three dimensions, but the sites have {dimension}.")
  }
  # Rows of different variograms belong to one structure if they differ only in their sill.
  key <- do.call(paste, structures[setdiff(names(structures), c("psill", "i", "j"))])
  components <- lapply(
    split(structures, factor(key, unique(key))),
    gstat_component,
    source$ids,
    dimension
  )
  model <- Reduce(`+`, components)
  # The ranges are in the unit of gstat's coordinates, unless it measured km on the globe.
  if (isTRUE(ncol(source$sites$coordinates) == dimension) && !isTRUE(source$sites$is_geographic)) {
    model$space <- new_space(source$sites, "euclidean")
  }
  model
}

#' Convert one nested structure of a gstat model to a `cc_model`
#'
#' @param rows A data frame: the rows of `read_gstat()`'s structures that share all but the sill.
#' @param ids Character: the variables.
#' @noRd
gstat_component <- function(rows, ids, dimension) {
  row <- rows[1, ]
  if (row$model %in% c("Nug", "Err")) {
    sills <- gstat_sills(rows, ids)
    return(cc_nugget(sills$sd, sills$cor))
  }
  is_unbounded <- row$model == "Pow" || (row$model == "Lin" && row$range %in% 0)
  shape <- if (!is_unbounded) gstat_shape(row$model, row$range, row$kappa, dimension)
  sills <- gstat_sills(rows, ids)
  model <- if (is_unbounded) {
    cc_intrinsic(if (row$model == "Pow") row$range else 1, sills$sd, sills$cor)
  } else {
    cc_separable(shape, sills$sd, sills$cor)
  }
  if (row$anis1 == 1 && row$anis2 == 1) {
    model
  } else if (dimension == 3) {
    cc_anisotropic(model, c(row$anis1, row$anis2), c(row$ang1, row$ang2, row$ang3))
  } else {
    cc_anisotropic(model, row$anis1, row$ang1)
  }
}

gstat_shape <- function(name, range, kappa, dimension) {
  if (name == "Lin" && dimension > 1) {
    stop_crosscov(c(
      'gstat\'s "Lin" with a range is valid in one dimension only.',
      i = 'For sites on a line give {.code dimension = 1}. Otherwise fit "Sph" in its place, or
           "Lin" with a range of 0.'
    ))
  }
  switch(
    name,
    Exp = cc_shape("exponential", range),
    Sph = cc_shape("spherical", range),
    Gau = cc_shape("gaussian", range),
    Mat = cc_shape("matern", range, smoothness = kappa),
    Ste = cc_shape("matern", range / (2 * sqrt(abs(kappa))), smoothness = kappa),
    Bes = cc_shape("matern", range, smoothness = 1),
    Exc = cc_shape("powered_exponential", range, power = kappa),
    Hol = cc_shape("wave", range),
    Wav = cc_shape("wave", range / pi),
    Per = gstat_cosine(range, dimension),
    Lin = cc_shape("askey", range, power = 1),
    stop_crosscov(c(
      "gstat's {.val {name}} structure has no equivalent in crosscov.",
      i = "Fit one of those that {.fn as_cc_model} lists in its help, or a {.fn cc_shape}."
    ))
  )
}

gstat_cosine <- function(period, dimension) {
  if (dimension > 1) {
    stop_crosscov(c(
      'gstat\'s "Per" is a covariance in one dimension only.',
      i = 'For sites on a line give {.code dimension = 1}. Otherwise fit "Wav" in its place, or use
           a periodic {.fn cc_shape} along one coordinate.'
    ))
  }
  cc_shape("bessel", period / (2 * pi), order = -0.5)
}

#' The sills of one structure as a list of `sd` and `cor`
#' @noRd
gstat_sills <- function(rows, ids) {
  sills <- matrix(0, length(ids), length(ids), dimnames = if (length(ids) > 1) list(ids, ids))
  sills[cbind(rows$i, rows$j)] <- sills[cbind(rows$j, rows$i)] <- rows$psill
  sd <- sqrt(abs(diag(sills)))
  cor <- ifelse(sills %in% 0, 0, sills / outer(sd, sd))
  cor <- array(cor, dim(sills), dimnames(sills))
  diag(cor) <- 1
  is_valid <- !any(diag(sills) < 0, abs(cor) > 1 + 1e-12, na.rm = TRUE) &&
    (anyNA(cor) || min(eigen(cor, symmetric = TRUE, only.values = TRUE)$values) > -1e-12)
  if (!is_valid) {
    stop_crosscov(
      c(
        "The sills of the {.val {rows$model[[1]]}} structure with range {rows$range[[1]]} are not
         positive semidefinite, so the model is not a valid coregionalisation.",
        i = "Fit it with {.fn gstat::fit.lmc} and common ranges, or with {.fn fit}."
      ),
      class = "crosscov_invalid"
    )
  }
  list(sd = sd, cor = cor)
}
