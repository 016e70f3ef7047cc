# Knits the vignettes that need downloaded data, so that installing needs no network.
# With the argument `compare`, it knits them elsewhere and fails if their numbers have changed.

is_comparing <- identical(commandArgs(TRUE), "compare")
root <- normalizePath("vignettes")
options(cli.progress_show_after = Inf, width = 100)

knit_into <- function(source, folder) {
  name <- tools::file_path_sans_ext(basename(source))
  knitr::opts_knit$set(base.dir = folder)
  knitr::opts_chunk$set(
    collapse = TRUE,
    comment = "#>",
    error = FALSE,
    fig.path = paste0("figures/", name, "-"),
    fig.width = 4.6,
    fig.height = 3.2,
    dpi = 96
  )
  knitr::knit(source, file.path(folder, basename(source)), quiet = TRUE, envir = new.env())
}

#' Whether two pages have the same text, and numbers that differ by little more than rounding
#'
#' @param old,new Strings: paths.
same_page <- function(old, new) {
  pages <- lapply(list(old, new), function(path) paste(readLines(path), collapse = "\n"))
  found <- lapply(pages, gregexpr, pattern = "-?[0-9]+\\.[0-9]+")
  numbers <- Map(function(page, at) regmatches(page, at)[[1]], pages, found)
  words <- Map(
    function(page, at) gsub("[ -]", "", regmatches(page, at, invert = TRUE)[[1]]),
    pages,
    found
  )
  if (!identical(words[[1]], words[[2]])) {
    return(FALSE)
  }
  last_digit <- 10^-nchar(sub(".*\\.", "", numbers[[1]]))
  all(abs(as.numeric(numbers[[1]]) - as.numeric(numbers[[2]])) <= 2.5 * last_digit)
}

for (source in list.files(normalizePath("vignettes-raw"), "\\.Rmd$", full.names = TRUE)) {
  page <- knit_into(source, if (is_comparing) tempdir() else root)
  shipped <- file.path(root, basename(source))
  if (is_comparing && !same_page(shipped, page)) {
    system2("diff", c(shipped, page))
    stop(basename(source), " is out of date: run `make vignettes`.", call. = FALSE)
  }
  cat(basename(source), if (is_comparing) "is up to date\n" else "is built\n")
}
