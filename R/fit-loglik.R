#' The log-likelihood of a complete model
#'
#' The log-likelihood with all its constants, and with the trend at its best value.
#'
#' @param model A complete `cc_model`.
#' @inheritParams fit.cc_model
#' @param gradient Logical: also give the derivatives?
#' @return A number. With `gradient = TRUE` its attribute `gradient` holds the derivative by each
#'   parameter, on the scale of [cc_parameters()].
#' @examples
#' model <- cc_matern(sd = c(260, 2.6), range = 96, smoothness = c(1.6, 0.6), cor = -0.5) +
#'   cc_nugget(sd = c(70, 0))
#' cc_loglik(model, cbind(pressure, temperature) ~ 0, pacific_northwest, coords = c("lon", "lat"))
#' @export
cc_loglik <- function(
  model,
  formula,
  data,
  coords = NULL,
  variable = NULL,
  replicate = NULL,
  time = NULL,
  distance = "auto",
  method = "ml",
  approx = "auto",
  ...,
  gradient = FALSE,
  error_sd = NULL,
  transform = NULL,
  censored = NULL,
  limits = NULL,
  family = NULL,
  trials = NULL,
  support = NULL,
  block_points = NULL
) {
  check_no_dots(...)
  check_flag(gradient)
  model <- cc_model(model)
  if (missing(method) && is_intrinsic(model)) {
    method <- "reml"
  }
  method <- check_choice(method, c("ml", "reml"))
  laws <- new_laws(transform, censored, limits, family, trials)
  input <- read_observations(
    formula, data, coords, variable, replicate, distance, model, time, error_sd, laws,
    support_request(support, block_points)
  )
  input <- refine_support(model, input, approx)
  input[c("model", "observations")] <- bind_model(model, input)
  model <- check_complete(input$model)
  check_estimator(method, model, input$observations)
  solver <- choose_solver(approx, model, input$observations)
  check_solver_memory(solver, input$observations, 1 + gradient)
  check_compatible(model, input$observations, input$schema)
  report_support(model, input, input$observations)

  task <- start_task("Evaluating")
  evaluate <- function(estimator, earlier) {
    objective <- open_objective(model, input$observations, estimator, task)
    c(objective$evaluate(NULL, as.integer(gradient)), list(model = model))
  }
  estimator <- list(method = method, solver = solver)
  result <- with_accurate_solver(estimator, input$observations, task, evaluate)
  check_conditioning(result$amplification, encode_model(model))
  if (!gradient) {
    return(result$loglik)
  }
  slopes <- stats::setNames(result$gradient, model_entries(model)$label)
  structure(result$loglik, gradient = slopes[!result$is_discrete])
}
