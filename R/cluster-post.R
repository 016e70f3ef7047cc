# One order out and one reply back, through future's public interface.

#' Start a future for an order, and note it among the `pending` ones of an exchange
#'
#' The order travels as bytes, so a worker can check its crosscov before it reads any of it.
#' @noRd
send_order <- function(post, k, order) {
  order$flag <- post$flag
  code <- bquote(
    tryCatch(interrupt = function(condition) list(is_interrupted = TRUE), {
      version <- if (requireNamespace("crosscov", quietly = TRUE)) getNamespaceVersion("crosscov")
      if (identical(unname(version), .(own_version()))) {
        asNamespace("crosscov")$serve(.(serialize(order, NULL, xdr = FALSE)))
      } else {
        list(version = c(version, NA)[[1]], host = Sys.info()[["nodename"]])
      }
    })
  )
  # Where future must wait for a worker, or runs the job itself, Ctrl-C cannot be held back.
  is_brief <- post$is_lasting && via_future(future::nbrOfFreeWorkers()) > 0
  via_future(holds_interrupt = is_brief, {
    post$pending[[as.character(k)]] <- future::future(
      code,
      envir = new.env(parent = baseenv()),
      substitute = FALSE,
      globals = FALSE,
      seed = NULL,
      label = "crosscov"
    )
  })
}

own_version <- function() {
  unname(getNamespaceVersion("crosscov"))
}

#' The reply to a pending order, or `NULL` if it has not come
#' @noRd
take_reply <- function(post, name) {
  reply <- read_future(post$pending[[name]])
  if (!is.null(reply)) {
    post$pending[[name]] <- NULL
  }
  reply
}

read_future <- function(future) {
  via_future(if (future::resolved(future)) future::value(future), holds_interrupt = TRUE)
}

#' Call future, with R's random stream kept and its errors explained
#'
#' @param holds_interrupt Logical: should a first Ctrl-C wait until the code is done? Half a message
#'   would leave the connection useless.
#' @noRd
via_future <- function(code, holds_interrupt = FALSE) {
  global <- globalenv()
  seed <- global$.Random.seed
  on.exit(
    if (!is.null(seed)) {
      global$.Random.seed <- seed
    } else if (!is.null(global$.Random.seed)) {
      rm(".Random.seed", envir = global)
    }
  )
  is_held <- FALSE
  hold <- function(condition) {
    if (holds_interrupt && !is_held) {
      is_held <<- TRUE
      tryInvokeRestart("resume")
    }
  }
  result <- tryCatch(withCallingHandlers(code, interrupt = hold), error = function(error) {
    stop_crosscov(
      class = "crosscov_worker",
      c(
        "A worker died, or cannot be reached.",
        x = "{strtrim(conditionMessage(error), 300)}",
        i = "If it ran out of memory, start fewer workers on each machine.",
        i = 'Call {.code future::plan("sequential")}, then set the plan again for new workers.'
      )
    )
  })
  if (is_held) {
    rlang::interrupt()
  }
  result
}

#' Signal here what happened on a worker, and return its reply
#' @noRd
relay <- function(reply) {
  if (!is.null(reply$version)) {
    stop_crosscov(
      class = "crosscov_worker",
      c(
        "A worker on {.val {reply$host}} {if (is.na(reply$version)) 'cannot load crosscov' else
         paste('has crosscov', reply$version)}.",
        i = "Install version {own_version()} there, and start the workers again."
      )
    )
  }
  if (isTRUE(reply$is_interrupted)) {
    stop_crosscov("A worker was interrupted.", class = "crosscov_worker")
  }
  for (condition in reply$conditions) {
    if (inherits(condition, "warning")) warning(condition) else message(condition)
  }
  error <- reply$error
  if (inherits(error, "crosscov_error")) {
    error$call <- rlang::error_call(user_call())
    stop(error)
  }
  if (!is.null(error)) {
    stop_crosscov(
      class = "crosscov_worker",
      c("A worker on {.val {reply$host}} failed.", x = "{conditionMessage(error)}")
    )
  }
  reply
}
