# Writes docs/compatibility.md, by putting each registered family through the checks of `fit()`.
# With the argument `compare`, it fails if the page is out of date.

library(crosscov)
package <- asNamespace("crosscov")
families <- package$families()
wrappers <- Filter(function(family) !is.null(family$wrap), families)
models <- Filter(function(family) !is.null(family$example), families)
sparse_solvers <- c("sparse", "areal")
distances <- setdiff(package$distances, "auto")

data <- expand.grid(x = 1:4, y = 1:2, year = 1:3)
data <- cbind(data, area = 1:8, day = 1:4, a = sin(1:24), b = cos((1:24)^2), c = sin((1:24)^3))

#' A family's example, resolved for the data, and its observations
#'
#' @param wrap A function of a model.
bind <- function(family, distance, wrap = identity) {
  example <- if (is.null(family$wrap)) family$example else function(...) family$wrap(cc_matern())
  model <- example(cbind(a, b) ~ 1, data, c("x", "y"), replicate = "year", distance = distance)
  model <- wrap(model)
  names <- lapply(package$all_nodes(model$components), package$ask_family, "names", 2)
  has_three <- 3 %in% lengths(names)
  input <- package$read_observations(
    if (has_three) cbind(a, b, c) ~ 1 else cbind(a, b) ~ 1,
    data,
    if (package$is_areal(model)) "area" else c("x", "y"),
    NULL,
    "year",
    distance,
    model,
    if (package$has_trait(model, "temporal")) "day"
  )
  package$bind_model(model, input)
}

works <- function(code) {
  tryCatch(is.list(list(code)), crosscov_error = function(error) FALSE)
}

row_of <- function(family) {
  by_distance <- vapply(distances, function(distance) works(bind(family, distance)), TRUE)
  usual <- c(distances[by_distance], "auto")[[1]]
  bound <- bind(family, usual)
  model <- bound$model
  has_method <- function(method) {
    works({
      package$check_estimator(method, model, bound$observations)
      package$new_estimator(method, NULL, NULL, model, bound$observations)
    })
  }
  c(
    by_distance,
    vapply(wrappers, function(wrapper) works(bind(family, usual, wrapper$wrap)), TRUE),
    sparse = package$choose_solver("exact", model, bound$observations)$name %in% sparse_solvers,
    vecchia = works(package$choose_solver(cc_vecchia(), model, bound$observations)),
    circulant = is.null(package$embedding_obstacle(model)),
    vapply(c("reml", "pairwise", "wls"), has_method, TRUE)
  )
}

rows <- t(vapply(c(models, wrappers), row_of, logical(length(distances) + length(wrappers) + 6)))
names <- sprintf("`cc_%s()`", sub("^smooth$", "smooth_covariance", rownames(rows)))
line <- function(cells) paste("|", paste(cells, collapse = " | "), "|")
page <- c(
  "# What works with what",
  "",
  "`make document` generates this table from the registry of families. A blank is refused with its",
  "reason, except under `sparse`, where the exact solver is then dense. Every model has an exact",
  "likelihood, and those with `vecchia` have local co-kriging too.",
  "",
  sprintf(
    "The columns are %d distances, %d wrappers, 3 solvers and 3 methods of estimation.",
    length(distances),
    length(wrappers)
  ),
  "Each model has its default arguments. `varying` is a varying `sd`, and the last rows wrap",
  "`cc_matern()`.",
  "",
  line(c("Model", colnames(rows))),
  line(c("---", rep(":-:", ncol(rows)))),
  apply(cbind(names, ifelse(rows, "\u2713", "")), 1, line),
  "",
  "The great circle limits a model's parameters: see `?fit.cc_model`. `cc_car()` goes by",
  "neighbours, and takes no distance."
)

path <- "docs/compatibility.md"
if (!identical(commandArgs(TRUE), "compare")) {
  writeLines(page, path, useBytes = TRUE)
} else if (!identical(readLines(path, encoding = "UTF-8"), unname(page))) {
  stop(path, " is out of date: run `make document`.", call. = FALSE)
}
