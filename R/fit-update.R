#' Fit again with some arguments changed
#'
#' Uses the data, model and arguments stored in the fit, so it works after the originals are gone.
#' An object that the new formula names, such as a degree, has its present value. One that only the
#' old formula names keeps the value that it had in the fit.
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
  object <- check_fit(object)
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
  if (object$method == "ml" && !"method" %in% names(changes)) {
    arguments$method <- default_method(arguments$model)
  }
  # The call holds the arguments' names and not their values, so an error does not print the data.
  symbols <- rlang::syms(rlang::set_names(setdiff(names(arguments), "model")))
  refit <- function() eval(rlang::call2("fit.cc_model", quote(model), !!!symbols), arguments)
  if ("data" %in% names(changes)) refit() else in_own_axis_order(object, refit())
}

#' The formulas of a fit, updated by a new one
#'
#' An object that the new formula names takes its present value from the caller's environment. An
#' object that only the old formula names, or that the caller no longer has, keeps the value that
#' the fit stored.
#' @noRd
update_formulas <- function(old, new) {
  if (!inherits(new, "formula") || (length(new) == 3 && !"." %in% all.vars(new))) {
    return(new)
  }
  lapply(old, function(formula) {
    updated <- with_context(stats::update(formula, new), "Could not update the formula.")
    stored <- environment(formula)
    present <- environment(detach_formula(new, "."))
    # If the caller no longer has a variable such as `cut` or `df`, the stored value must be used,
    # and not R's function of that name.
    for (name in intersect(free_names(new), names(stored))) {
      if (is.function(present[[name]]) && !is.function(stored[[name]])) {
        rm(list = name, envir = present)
      }
    }
    parent.env(present) <- stored
    environment(updated) <- present
    updated
  })
}
