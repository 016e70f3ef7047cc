#' Summer weather in Colorado, 1974 to 1997
#'
#' June to August at weather stations in and around Colorado, and a grid on which to map them.
#'
#' @format `colorado` is a data frame with a row for each station and year in which the station
#'   reported. A value is `NA` unless all three months are known.
#' \describe{
#'   \item{station}{The station's identifier.}
#'   \item{lon, lat}{Degrees east and north.}
#'   \item{elevation}{Metres.}
#'   \item{year}{1974 to 1997.}
#'   \item{tmin, tmax}{The mean daily minimum and maximum temperature, in degrees Celsius.}
#'   \item{precipitation}{The total of the three months, in the source's unit. The source documents
#'     it as millimetres, but the amounts are those of centimetres.}
#' }
#' `colorado_grid` has the `lon`, `lat` and `elevation` of cells about 8 km apart.
#' @source `COmonthlyMet` in the fields package (GPL), by Douglas Nychka, Reinhard Furrer, John
#'   Paige, Stephan Sain, Florian Gerber and Matthew Iverson, from United States station records.
"colorado"

#' @rdname colorado
#' @format NULL
"colorado_grid"

#' Forecast errors in the Pacific Northwest
#'
#' The 48-hour forecast less the observation, at 157 sites on 18 December 2003. These are the data
#' of Gneiting, Kleiber and Schlather (2010).
#'
#' @format A data frame.
#' \describe{
#'   \item{lon, lat}{Degrees east and north.}
#'   \item{pressure}{The error in pascals.}
#'   \item{temperature}{The error in degrees Celsius.}
#' }
#' @source `weather` in the RandomFields package (GPL), by Martin Schlather and others, from Cliff
#'   Mass and Jeff Baars of the University of Washington.
#' @references Gneiting, T., Kleiber, W. and Schlather, M. (2010). Matérn cross-covariance functions
#'   for multivariate random fields. *Journal of the American Statistical Association* 105,
#'   1167-1177.
"pacific_northwest"
