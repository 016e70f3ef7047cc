# Fits summer temperatures in Colorado, prints the summary and writes the maps.

library(crosscov)

summer <- subset(colorado, year == 1990)
f <- fit(cc_matern() + cc_nugget(), cbind(tmin, tmax) ~ elevation, summer, coords = c("lon", "lat"))
print(summary(f))

path <- file.path("build", "colorado.png")
ggplot2::ggsave(path, cc_map(predict(f, colorado_grid)), width = 9, height = 6, dpi = 120)
cat("\nThe maps are in ", path, "\n", sep = "")
