# Builds data/colorado.rda and data/colorado_grid.rda from the fields package.

source_data <- new.env()
utils::data("COmonthlyMet", package = "fields", envir = source_data)

years <- 1974:1997
summer <- function(monthly, combine) {
  round(c(t(apply(monthly[match(years, source_data$CO.years), 6:8, ], c(1, 3), combine))), 3)
}
colorado <- data.frame(
  station = source_data$CO.id,
  lon = source_data$CO.loc$lon,
  lat = source_data$CO.loc$lat,
  elevation = source_data$CO.elev,
  year = rep(years, each = length(source_data$CO.id)),
  tmin = summer(source_data$CO.tmin, mean),
  tmax = summer(source_data$CO.tmax, mean),
  precipitation = summer(source_data$CO.ppt, sum)
)
colorado <- colorado[rowSums(!is.na(colorado[c("tmin", "tmax", "precipitation")])) > 0, ]
rownames(colorado) <- NULL

relief <- source_data$CO.elevGrid
columns <- seq(1, length(relief$x), by = 2)
rows <- seq(1, length(relief$y), by = 2)
colorado_grid <- expand.grid(lon = relief$x[columns], lat = relief$y[rows], KEEP.OUT.ATTRS = FALSE)
colorado_grid$elevation <- c(relief$z[columns, rows])

save(colorado, file = "data/colorado.rda", compress = "xz")
save(colorado_grid, file = "data/colorado_grid.rda", compress = "xz")
