# A CAR with a nugget on 50,176 areas of a lattice by 2 variables, a tenth of the values missing, in
# a new R process.

work <- function(adjacency, data) {
  f <- fit(cc_car(adjacency) + cc_nugget(), cbind(a, b) ~ 1, data)
  stopifnot(f$converged, abs(cc_parameters(f)$car$dependence - c(0.99, 0.9)) < 0.03)
}
line <- Matrix::bandSparse(224, k = -1:1) * 1
adjacency <- Matrix::kronecker(line, line) - Matrix::Diagonal(224^2)
truth <- cc_car(adjacency, sd = c(a = 1, b = 2), dependence = c(0.99, 0.9), cor = 0.6)
values <- simulate(truth + cc_nugget(0.2))[, , 1]
values[sample(length(values), length(values) / 10)] <- NA
run <- measured_apart(work, adjacency, data.frame(values))
report_row(
  sprintf("%.3g s and %.2f GB", run$seconds, run$gigabytes),
  "under 120 s and 2 GB",
  run$seconds < 120 && run$gigabytes < 2
)
