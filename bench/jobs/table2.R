# All of the paper's Table 2, on a simulation: eight fits and ten hold-outs of each.

source(system.file("paper", "tables.R", package = "crosscov"), local = TRUE)
summers <- simulated_summers(unique(cc_data("narccap_precipitation")[c("lon", "lat")]))
seconds <- timed(table_2(summers), 1)$seconds
report_row(sprintf("%.3g s", seconds), "under 120 s", seconds < 120)
