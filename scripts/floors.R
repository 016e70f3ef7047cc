# R has no folders, so the prefix of a file's name is its floor. A file may use what is defined on
# its own floor and below. This script lists every use that goes up, and fails if there is one.

floors <- c(
  utils = 1, core = 2, model = 3, family = 3, data = 4, solver = 5, fit = 6, predict = 7,
  simulate = 8, cv = 9, explore = 10, plot = 11
)
# rextendr and roxygen expect these two names.
special_files <- c("extendr-wrappers.R" = "core", "crosscov-package.R" = "utils")

# The registry names an example of each family, and this one has to be estimated from data.
exceptions <- list(family_smooth = "cc_smooth_covariance")

floor_of <- function(path) {
  name <- basename(path)
  prefix <- if (name %in% names(special_files)) special_files[[name]] else sub("[-.].*", "", name)
  if (!prefix %in% names(floors)) {
    stop(name, " must begin with one of: ", toString(names(floors)), call. = FALSE)
  }
  floors[[prefix]]
}

#' The top-level objects of a file, each with the names that it uses and does not define itself
#'
#' @param path A string.
read_definitions <- function(path) {
  is_definition <- function(code) is.call(code) && identical(code[[1]], quote(`<-`))
  definitions <- Filter(is_definition, as.list(parse(path, keep.source = FALSE)))
  uses <- lapply(definitions, function(code) {
    globals <- codetools::findGlobals(as.function(list(code[[3]])))
    c(globals, names_in_messages(code[[3]]))
  })
  stats::setNames(uses, vapply(definitions, function(code) as.character(code[[2]]), ""))
}

#' The functions that messages call between braces, as in "{first_few(rows)}"
#'
#' @param code A language object.
names_in_messages <- function(code) {
  tokens <- utils::getParseData(parse(text = deparse(code, backtick = TRUE), keep.source = TRUE))
  strings <- tokens$text[tokens$token == "STR_CONST"]
  templates <- unlist(regmatches(strings, gregexpr("\\{[^.?{}][^{}]*\\}", strings)))
  unlist(regmatches(templates, gregexpr("[[:alnum:]_.]+(?=\\()", templates, perl = TRUE)))
}

#' The uses that go up a floor, as lines of text
#'
#' @param paths Character: the files of a package.
upward_uses <- function(paths) {
  definitions <- lapply(paths, read_definitions)
  home <- stats::setNames(rep(paths, lengths(definitions)), unlist(lapply(definitions, names)))
  height <- vapply(home, floor_of, 0)
  describe <- function(name, uses) {
    above <- intersect(setdiff(uses, exceptions[[name]]), names(home)[height > height[[name]]])
    sprintf("%s: %s uses %s from %s", home[[name]], name, above, home[above])
  }
  c(
    sprintf("%s is defined twice", names(home)[duplicated(names(home))]),
    unlist(Map(describe, names(home), unlist(definitions, recursive = FALSE)), use.names = FALSE)
  )
}

paths <- Sys.glob("R/*.R")
invisible(lapply(paths, floor_of))
findings <- upward_uses(paths)
writeLines(findings)
cat(length(paths), "files,", length(findings), "uses that go up a floor\n")
quit(status = as.integer(length(findings) > 0))
