# All of the paper's Table 3: six fits and 1,000 hold-outs of each.

source(system.file("paper", "tables.R", package = "crosscov"), local = TRUE)
stations <- cc_data("ushcn")
seconds <- timed(table_3(stations), 3)$seconds
report_row(sprintf("%.3g s", seconds), "under 10 s", seconds < 10)
