#' Fit again with some arguments changed
#'
#' Uses the data, model and arguments stored in the fit, so it works after the originals are gone.
#'
#' @param object A `cc_fit`.
#' @param formula A formula, in which `.` stands for the old side, or a list of new formulas.
#' @param ... Arguments of [fit()][fit.cc_model], by name. The model is `model`.
#' @return A `cc_fit`.
#' @examples
#' f <- fit(cc_matern() + cc_nugget(), cbind(pressure, temperature) ~ 1, pacific_northwest,
#'   coords = c("lon", "lat")
#' )
#' update(f, . ~ . + lat, method = "reml")
#' @export
update.cc_fit <- function(object, formula = NULL, ...) {
  object <- upgrade(object)
  changes <- list(...)
  if (inherits(formula, "cc_model")) {
    changes$model <- formula
    formula <- NULL
  }
  formula <- formula %||% changes[["formula."]]
  changes[["formula."]] <- NULL
  known <- c("model", setdiff(names(formals(fit.cc_model)), c("object", "...")))
  check_names(rlang::names2(changes), known)
  check_once(names(changes))

  arguments <- c(object$arguments, list(data = object$data))
  arguments[names(changes)] <- changes
  if (!is.null(formula)) {
    arguments$formula <- update_formulas(arguments$formula, formula)
  }
  arguments$model <- check_model(arguments$model)
  # Names, not values, go into the call, so that an error does not print the data.
  symbols <- rlang::syms(rlang::set_names(setdiff(names(arguments), "model")))
  eval(rlang::call2("fit.cc_model", quote(model), !!!symbols), arguments)
}

update_formulas <- function(old, new) {
  if (!inherits(new, "formula") || (length(new) == 3 && !"." %in% all.vars(new))) {
    return(new)
  }
  lapply(old, function(formula) {
    updated <- with_context(stats::update(formula, new), "Could not update the formula.")
    environment(updated) <- rlang::env_clone(environment(formula), environment(new))
    updated
  })
}
