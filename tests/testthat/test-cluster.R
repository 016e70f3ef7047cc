skip_on_cran()
skip_on_os("windows")
skip_if_not_installed("future")

data <- example_data()
targets <- random_targets(40)
f <- fit_example(data, model = open_model())

# Workers that note every order that they get, in an environment which futures do not clear.
start_workers <- function(count, frame = parent.frame()) {
  workers <- parallel::makePSOCKcluster(count, rscript_args = "--vanilla")
  withr::defer(
    lapply(seq_len(count), function(k) try(parallel::stopCluster(workers[k]), TRUE)),
    frame
  )
  watch <- function(paths) {
    .libPaths(paths)
    note <- quote(with(unserialize(bytes), {
      process$log <- rbind(process$log, data.frame(kind, bytes = length(bytes)))
    }))
    trace("serve", note, print = FALSE, where = asNamespace("crosscov"))
    Sys.getpid()
  }
  environment(watch) <- globalenv()
  structure(workers, ids = unlist(parallel::clusterCall(workers, watch, .libPaths())))
}
