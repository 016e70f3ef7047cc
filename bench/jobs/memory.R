# The growth of a new R process's peak memory during a fit of 2,000 sites with 8 parameters.

work <- function(data) fit(cc_matern() + cc_nugget(), cbind(a, b) ~ 1, data, c("x", "y"))
run <- measured_apart(work, random_data(matern_model() + cc_nugget(0.2), 2000))
matrices <- 1e9 * run$added / (8 * 4000^2)
measured <- sprintf("%.2f matrices of 4,000 by 4,000, in %.3g s", matrices, run$seconds)
report_row(measured, "under 4", matrices < 4)
