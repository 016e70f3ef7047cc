# Builds data/pacific_northwest.rda from the RandomFields package.

source_data <- new.env()
utils::data("weather", package = "RandomFields", envir = source_data)
pacific_northwest <- as.data.frame(source_data$weather)[c("lon", "lat", "pressure", "temperature")]

save(pacific_northwest, file = "data/pacific_northwest.rda", compress = "xz")
