#' The data of Genton and Kleiber (2015)
#'
#' Reads a public data set that is not part of the package, downloading it once.
#'
#' If the environment variable `CROSSCOV_DATA` is set, the original file is read from that folder.
#' Otherwise it is kept in `tools::R_user_dir("crosscov", "cache")`. Its MD5 sum is always checked.
#'
#' * `"ushcn"`: residuals of the minimum and maximum temperature at 94 Colorado stations on 19
#'   September 2004, the data of the paper's Table 3. The columns are `lon`, `lat`, `tmin` and
#'   `tmax` (degrees Celsius). From NOAA (Peterson and Vose 1997), by way of the paper's authors
#'   and A. Zammit-Mangion's bicon package; GPL (>= 2).
#' * `"narccap_precipitation"`: the cube root of summer precipitation (mm a day) of a regional
#'   climate model, less each cell's mean, on the paper's 31 by 20 cells in 1981 to 2004. The
#'   columns are `lon`, `lat`, `year` and `precipitation`. From Mearns et al. (2007),
#'   modified; CC BY 4.0.
#'
#' @param name A string: `"ushcn"` or `"narccap_precipitation"`.
#' @return A data frame.
#' @references Genton, M. G. and Kleiber, W. (2015). Cross-covariance functions for multivariate
#'   geostatistics. *Statistical Science* 30(2), 147-163.
#'
#'   Peterson, T. C. and Vose, R. S. (1997). An overview of the Global Historical Climatology
#'   Network temperature database. *Bulletin of the American Meteorological Society* 78(12),
#'   2837-2849.
#'
#'   Mearns, L. O. et al. (2007). The North American Regional Climate Change Assessment Program
#'   dataset. National Center for Atmospheric Research. \doi{10.5065/D6RN35ST}
#' @examplesIf nzchar(Sys.getenv("CROSSCOV_DATA"))
#' head(cc_data("ushcn"))
#' @export
cc_data <- function(name) {
  check_supplied(name)
  source <- public_data[[check_choice(name, names(public_data))]]
  source$read(obtain_file(source$url, source$md5))
}

github_file <- function(...) {
  paste("https://raw.githubusercontent.com", ..., sep = "/")
}

read_ushcn <- function(path) {
  stations <- utils::read.table(path, header = TRUE)
  columns <- c(
    lon = "Longitude",
    lat = "Latitude",
    tmin = "MinimumResidual",
    tmax = "MaximumResidual"
  )
  stats::setNames(stations[columns], names(columns))
}

read_narccap <- function(path) {
  file <- new.env()
  load(path, file)
  # The file has the land cells of a 147 by 116 grid, in units a tenth of mm a day.
  cells <- match(outer(57:87, 147 * (33:52 - 1), "+"), which(file$xy.in))
  years <- 1981:2004
  roots <- file$Y[cells, match(years, file$years)] * 10^(1 / 3)
  data.frame(
    lon = file$loc[cells, 1],
    lat = file$loc[cells, 2],
    year = rep(years, each = length(cells)),
    precipitation = c(roots - rowMeans(roots)),
    row.names = NULL
  )
}

public_data <- list(
  ushcn = list(
    url = github_file(
      "andrewzm/bicon",
      "8947ac7f7edfb6cd72c69606816bf7f6278dfa64",
      "inst/extdata/COTemp20040919.txt"
    ),
    md5 = "acdab0696c48e929ee0868803080a774",
    read = read_ushcn
  ),
  narccap_precipitation = list(
    url = github_file(
      "MuggleJinx/LLNGM-code",
      "baff7344881ba1194e7d47f82a3ebee11dc4389a",
      "climate/precip.data.Rdata"
    ),
    md5 = "870fb102fb9c1c35d6534711f9c2f65d",
    read = read_narccap
  )
)

#' The path of a verified local copy of a file
#'
#' @param url,md5 Strings.
#' @noRd
obtain_file <- function(url, md5) {
  is_chosen <- nzchar(Sys.getenv("CROSSCOV_DATA"))
  folder <- if (is_chosen) Sys.getenv("CROSSCOV_DATA") else tools::R_user_dir("crosscov", "cache")
  path <- file.path(folder, basename(url))
  fail <- function(cause) {
    stop_crosscov(
      c("{cause}", i = "Download {url} by hand and save it as {path}."),
      class = "crosscov_download"
    )
  }
  check_sum <- function(file, what) {
    if (!identical(unname(tools::md5sum(file)), md5)) {
      fail(sprintf("%s has the wrong checksum: its MD5 should be %s.", what, md5))
    }
  }
  if (!file.exists(path)) {
    if (is_chosen) {
      fail(sprintf("The folder in CROSSCOV_DATA has no %s.", basename(url)))
    }
    dir.create(folder, showWarnings = FALSE, recursive = TRUE)
    # The file is renamed only once it is complete and its checksum is right.
    partial <- tempfile("partial", folder)
    on.exit(unlink(partial))
    problem <- download(url, partial)
    if (!is.null(problem)) {
      fail(paste("The download failed:", problem))
    }
    check_sum(partial, "The download")
    file.rename(partial, path)
  }
  check_sum(path, path)
  path
}

#' Download a file, and return any failure as text
#'
#' @return `NULL`, or a string that says what went wrong.
#' @noRd
download <- function(url, path) {
  problem <- NULL
  note <- function(condition) problem <<- problem %||% conditionMessage(condition)
  tryCatch(
    withCallingHandlers(
      utils::download.file(url, path, mode = "wb", quiet = TRUE),
      warning = function(condition) {
        note(condition)
        invokeRestart("muffleWarning")
      }
    ),
    error = note
  )
  problem
}
