# These functions find out how much memory Linux leaves to this process. Their argument `root` is
# the top of the file system, which tests replace by a folder of their own.

# The address space that a thread reserves: its stack, its arena in glibc's allocator, and the
# buffers of matrix products.
thread_bytes <- 1e8

system_free_bytes <- cache_for_a_second(function() read_system_free_bytes())
process_limits <- cache_for_a_second(function() read_process_limits())

#' The free memory in bytes: the least that the machine or any control group of the process allows
#' @noRd
read_system_free_bytes <- function(root = "") {
  free <- 1024 * number_after("MemAvailable:", system_lines(file.path(root, "proc/meminfo")))
  known <- c(free, all_cgroup_free_bytes(root))
  if (length(known) > 0) max(min(known), 0) else 16e9
}

all_cgroup_free_bytes <- function(root) {
  groups <- system_lines(file.path(root, "proc/self/cgroup"))
  # A container sees its own group at the top of the mount, so the top always counts.
  folders <- function(mount, controllers) {
    prefix <- sprintf("^[0-9]+:%s:/", controllers)
    steps <- unlist(strsplit(sub(prefix, "", grep(prefix, groups, value = TRUE)), "/"))
    unlist(Reduce(file.path, steps, file.path(root, mount), accumulate = TRUE))
  }
  version_2 <- lapply(folders("sys/fs/cgroup", ""), cgroup_free_bytes, "max", "current", "")
  version_1 <- lapply(
    folders("sys/fs/cgroup/memory", "([^:]*,)?memory(,[^:]*)?"),
    cgroup_free_bytes,
    "limit_in_bytes",
    "usage_in_bytes",
    "total_"
  )
  unlist(c(version_2, version_1))
}

#' A control group's memory limit minus its usage, in bytes, or `NULL` if it has no limit
#'
#' @param limit,usage Strings: the names, after `memory.`, of the files that hold these two numbers.
#' @param prefix A string: the prefix of those entries in `memory.stat` that include subgroups.
#' @noRd
cgroup_free_bytes <- function(folder, limit, usage, prefix) {
  read <- function(name) system_lines(file.path(folder, paste0("memory.", name)))
  limit <- number_after("", read(limit))
  if (length(limit) > 0) {
    # The usage includes cached files, which the kernel frees on demand.
    cached <- number_after(paste0(prefix, "(in)?active_file"), read("stat"))
    limit - max(sum(number_after("", read(usage))) - sum(cached), 0)
  }
}

#' The soft limits of `ulimit -v` and `ulimit -d`, in bytes
#'
#' Each is named after the entry of `/proc/self/status` that it limits.
#' @noRd
read_process_limits <- function(root = "") {
  lines <- system_lines(file.path(root, "proc/self/limits"))
  c(
    VmSize = number_after("Max address space", lines),
    VmData = number_after("Max data size", lines)
  )
}

#' The bytes that the process may still allocate under `ulimit`, after a reserve for its threads
#' @noRd
process_free_bytes <- function(limits = process_limits(), root = "") {
  if (length(limits) == 0) {
    return(Inf)
  }
  status <- system_lines(file.path(root, "proc/self/status"))
  used <- vapply(paste0(names(limits), ":"), function(key) 1024 * sum(number_after(key, status)), 0)
  free <- max(min(limits - used), 0)
  # One extra thread factorises sparse matrices, and a fifth of the rest is held back for
  # allocations that no estimate counts. When address space is very short, glibc gives threads no
  # arenas. An eighth of the free space is therefore always allowed, so that a small problem still
  # runs.
  max(0.8 * (free - (thread_count() + 1) * thread_bytes), free / 8)
}

system_lines <- function(path) {
  if (file.access(path, 4) == 0) readLines(path, warn = FALSE) else character()
}

#' The number in each line that starts with `key`, a regular expression, and then a number
#' @noRd
number_after <- function(key, lines) {
  found <- regexpr(sprintf("^%s\\s*\\K[0-9]+", key), lines, perl = TRUE)
  as.numeric(regmatches(lines, found))
}
