# These functions decide how many threads the Rust core may use.

thread_count <- function() {
  thread_option() %||% min(machine_threads(), allowed_cores())
}

thread_option <- function() {
  threads <- getOption("crosscov.threads")
  if (!is.null(threads)) min(check_count(threads, arg = "options(crosscov.threads)"), 256L)
}

#' The number of threads to use if no other process shares this one's cores
#' @noRd
machine_threads <- function() {
  min(core_available_threads(), thread_limit())
}

#' The most threads that the environment allows
#'
#' CRAN allows two during `R CMD check`, and shared machines set OpenMP's limits. Under `ulimit -v`,
#' the threads may reserve at most a quarter of the address space.
#' @noRd
thread_limit <- function(address_space = min(process_limits(), Inf)) {
  is_limited <- !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  is_checked <- is_limited || nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_"))
  # OpenMP's variables can hold a list of numbers, of which the first is for the outermost level.
  shared <- strtoi(sub(",.*", "", Sys.getenv(c("OMP_THREAD_LIMIT", "OMP_NUM_THREADS"))), 10)
  affordable <- max(address_space / 4 / thread_bytes, 1)
  as.integer(min(256, if (is_checked) 2, shared[which(shared > 0)], affordable))
}

#' The cores that a scheduler, `mc.cores` or an enclosing future leaves to this process
#'
#' parallelly starts a program to find out, which takes several times as long as a small prediction.
#' Its answer is therefore kept until the process or a setting changes.
#' @noRd
allowed_cores <- local({
  known <- NULL
  function() {
    options <- paste0("parallelly.availableCores.", c("custom", "fallback", "methods", "omit"))
    variables <- c("SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS", "_R_CHECK_LIMIT_CORES_")
    settings <- list(Sys.getpid(), lapply(c("mc.cores", options), getOption), Sys.getenv(variables))
    if (!identical(settings, known$settings)) {
      # The children of `mclapply()` already share out the cores.
      cores <- if (parallelly::isForkedChild()) 1 else parallelly::availableCores()
      known <<- list(settings = settings, cores = as.integer(cores))
    }
    known$cores
  }
})
