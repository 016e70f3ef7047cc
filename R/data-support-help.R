#' Data that are averages over areas, depths or times
#'
#' A satellite pixel, the cell of a weather model, a district and a length of drill core each give
#' an average, and not the value at a point. The region over which a value is an average is called
#' its *support*. Averages vary less than points do. A fit that takes them for points therefore
#' finds too small a variance, and gives maps whose errors are too small.
#'
#' Tell [fit()][fit.cc_model] the support, and the model describes the field at points. You can then
#' map it more finely than it was measured, and combine data of different supports.
#'
#' # Giving the support
#' | data | `support` |
#' |---|---|
#' | polygons of sf, sp or terra, also mixed with points | not needed |
#' | the cells of a raster | `TRUE` |
#' | boxes of different sizes | `c("dx", "dy")`, the columns that hold their sides |
#' | intervals along one axis | `c(depth = "length")`, named by the coordinate or the `time` |
#' | boxes of one size | the sides themselves, as in `c(10, 10)` or `c(date = 7)` |
#'
#' The coordinates and the time of a row are those of the *middle* of its box. A size of 0 or `NA`
#' means a point. Sizes are in the units of the coordinates, which are degrees for longitude and
#' latitude, and in days for dates. Regions on the globe are averaged by true area.
#'
#' A value must be a mean, such as a concentration or a rate. Divide a total by its area first.
#'
#' # Several tables
#' `data` may be a list with a table, a spatial object or a raster for each formula. A single
#' formula applies to all of them, for one variable that was measured in several ways. Spatial
#' objects are converted to the first CRS among them, which a plain table is taken to share unless
#' its columns are named like longitude and latitude.
#'
#' `support` applies to each table that it suits. It may also be a list with an entry for each
#' table, or named by the tables or their variables. Messages number the rows through all the tables
#' in turn. Without `newdata`, [predict()][predict.cc_fit] and [augment()][cc_fit-tidiers] give a
#' list with a result for each table.
#'
#' # What is averaged
#' The field and the trend are averaged. Coordinates and times in a formula vary within a region,
#' and any other covariate must be the region's mean. Measurement error is added once to each value,
#' whatever its size, and a microscale nugget averages out (see [cc_nugget()]).
#'
#' With a `transform` or a `family`, it is the latent field that is averaged. Under a logarithm, a
#' value then stands for a geometric mean, which is close to the plain mean only if the field varies
#' little within the region.
#'
#' # Predictions, draws and validation
#' New sites are points, and `block` or polygons give block averages as for any fit. The data
#' themselves, and new rows that hold the fit's columns of sizes, are predicted and drawn as
#' averages over their own regions. So are polygons in [simulate()][simulate.cc_fit]. [cc_cv()]
#' holds out whole regions.
#'
#' Local co-kriging and the methods `"wls"` and `"pairwise"` go by the distance between two values,
#' so they refuse averages. [cc_car()] is a different model for areas, which has no points.
#'
#' # Accuracy and cost
#' Each region is represented by weighted points. The fit searches with 3 along each axis, and ends
#' with as many as its ranges need and the solver can afford. It prints their number and how far
#' they misstate the variance of a region, and warns if that is more than 5%. The error is measured
#' against the nugget plus the variance within the region. `block_points` sets the number yourself.
#'
#' The cost follows the number of these points. Beyond about 15,000 of them, the fit turns to
#' [cc_vecchia()].
#'
#' Averages alone say little about what happens within their regions. If there are no values at
#' points, fix the smoothness, and expect the errors of a fine map to depend on that choice.
#'
#' @references Vargas-Guzmán, J. A., Warrick, A. W. and Myers, D. E. (1999). Multivariate
#'   correlation in the framework of support and spatial scales of variability. *Mathematical
#'   Geology* 31, 85-103.
#' @examples
#' # Soil cores of different lengths, down one profile
#' cores <- data.frame(
#'   depth = c(2.5, 10, 22.5, 45, 80),
#'   length = c(5, 10, 15, 30, 40),
#'   carbon = c(4.1, 3.2, 1.9, 1.1, 0.6)
#' )
#' smooth <- cc_matern(sd = 1.5, range = 20, smoothness = 1.5)
#' profile <- fit(smooth, carbon ~ 1, cores, coords = "depth", support = "length")
#' predict(profile, data.frame(depth = c(0, 15, 30)))
#' predict(profile, data.frame(depth = 15, length = 30))
#' @examplesIf all(nzchar(c(system.file(package = "sf"), system.file(package = "terra"))))
#' \donttest{
#' # Stations together with a coarse grid of a related variable
#' stations <- head(subset(colorado, year == 1990), 40)
#' heights <- terra::rast(colorado_grid[c("lon", "lat", "elevation")], crs = "EPSG:4326")
#' grid <- terra::aggregate(heights, 10, na.rm = TRUE)
#' fit(cc_separable("exponential"), list(tmax ~ 1, elevation ~ 1), list(stations, grid),
#'   support = TRUE
#' )
#' }
#' @name cc_support
NULL
