# These functions read the variogram models of a gstat object into one table, for `as_cc_model()`.
# gstat need not be installed.

#' The variograms in a gstat model
#'
#' @param x A `variogramModel` or a `gstat` object.
#' @return A list of `ids` (the variables), `sites` (`NULL` if unknown) and `structures`: the
#'   rows of all the variograms, with the numbers `i` and `j` of their variables.
#' @noRd
read_gstat <- function(x) {
  if (inherits(x, "variogramModel")) {
    return(list(ids = "var1", structures = read_variogram(x, 1, 1, "x")))
  }
  ids <- if (inherits(x, "gstat") && is.list(x) && is.list(x[["data"]])) names(x[["data"]])
  if (length(ids) == 0) {
    stop_crosscov(
      "{.arg x} must come from {.fn gstat::vgm} or {.fn gstat::fit.lmc}, not be
       {describe_value(x)}."
    )
  }
  pairs <- which(upper.tri(diag(length(ids)), diag = TRUE), arr.ind = TRUE)
  i <- pairs[, "row"]
  j <- pairs[, "col"]
  names <- ifelse(i == j, ids[i], paste(ids[i], ids[j], sep = "."))
  is_given <- names %in% names(x[["model"]])
  # With no cross-variogram at all, gstat takes the variables as independent.
  absent <- names[!is_given & (i == j | any(is_given & i != j))]
  if (length(absent) > 0) {
    stop_crosscov(c(
      "{.arg x} has no variogram model for {.val {absent}}.",
      i = "Fit the models with {.fn gstat::fit.lmc}."
    ))
  }
  names <- names[is_given]
  structures <- Map(read_variogram, x[["model"]][names], i[is_given], j[is_given], names)
  list(ids = ids, sites = gstat_sites(x), structures = do.call(rbind, unname(structures)))
}

#' Read one variogram into a table, with a row for each nested structure
#'
#' Settings that have no effect, such as the range of a nugget, get a fixed value. Equal structures
#' can then be matched between variograms.
#'
#' @param name A string: the variogram, for errors.
#' @noRd
read_variogram <- function(variogram, i, j, name) {
  numbers <- c("psill", "range", "kappa", "ang1", "ang2", "ang3", "anis1", "anis2")
  is_table <- is.data.frame(variogram) && all(c("model", numbers) %in% names(variogram))
  if (!is_table || nrow(variogram) == 0) {
    stop_crosscov("{.arg {name}} is not a variogram model as {.fn gstat::vgm} makes them.")
  }
  rows <- data.frame(
    model = as.character(read_labels(variogram, "model", name)),
    Map(as_numbers, variogram[numbers], numbers),
    i = unname(i),
    j = unname(j)
  )
  if (anyNA(rows[c("model", numbers[-(1:3)])])) {
    stop_crosscov("{.arg {name}} has NA in the name or the anisotropy of a structure.")
  }
  is_nugget <- rows$model %in% c("Nug", "Err")
  rows$range[is_nugget] <- 0
  rows$kappa[!rows$model %in% c("Mat", "Ste", "Exc")] <- 0
  rows[is_nugget, c("anis1", "anis2")] <- 1
  rows[rows$anis1 == 1 & rows$anis2 == 1, c("ang1", "ang2", "ang3")] <- 0
  # A structure that occurs twice in one variogram is two structures.
  key <- do.call(paste, rows[names(rows) != "psill"])
  rows$occurrence <- stats::ave(seq_along(key), key, FUN = seq_along)
  rows
}

#' The sites of the data in a gstat object, or `NULL` if it has none
#' @noRd
gstat_sites <- function(x) {
  first <- x[["data"]][[1]]
  points <- if (is.list(first)) first[["data"]]
  if (!inherits(points, c("sf", "Spatial"))) {
    return(NULL)
  }
  sites <- read_sites(points, arg = "x")
  if (sites$is_geographic) {
    warn_crosscov(c(
      "gstat measures longitude and latitude on an ellipsoid, so predictions will be close to its
       own but not equal.",
      i = "For equal ones, project the data first."
    ))
  }
  # Without a CRS, gstat takes even columns named `lon` and `lat` as plain coordinates.
  names <- colnames(attr(points, "coords"))
  if (is.null(sites$crs) && length(names) == 2 && !is.null(find_lon_lat(names))) {
    colnames(sites$coordinates) <- names
    sites$is_geographic <- NA
  }
  sites
}
