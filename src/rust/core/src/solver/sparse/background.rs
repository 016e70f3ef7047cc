//! faer's sparse routines cannot be stopped, so long ones run on a thread that can be left behind.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use crate::numerics::job::Job;
use crate::{Error, Result};

/// A task of fewer operations than this ends before anybody would wait for it.
const BRIEF: f64 = 1e8;
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Runs `task`, which takes about `operations`. If the job is cancelled this returns at once, and
/// the task ends and frees its memory by itself.
pub(super) fn abandonable<T: Send + 'static>(
    operations: f64,
    job: Job<'_>,
    task: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    job.check()?;
    if operations < BRIEF {
        return task();
    }
    let (sender, receiver) = channel();
    let thread = std::thread::Builder::new().spawn(move || drop(sender.send(task())));
    let thread = thread.map_err(|_| Error::Threads { count: 1 })?;
    loop {
        match receiver.recv_timeout(POLL_INTERVAL) {
            Ok(result) => return result,
            Err(RecvTimeoutError::Timeout) => job.check()?,
            Err(RecvTimeoutError::Disconnected) => {
                std::panic::resume_unwind(thread.join().expect_err("a task that ends answers"))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::job::Monitor;

    #[test]
    fn a_cancelled_job_does_not_wait_for_its_task() {
        let (monitor, (started, has_started)) = (Monitor::default(), channel());
        let (finish, may_finish) = channel::<()>();
        let result = std::thread::scope(|scope| {
            let waiting = scope.spawn(|| {
                abandonable(BRIEF, Job::new(&monitor, 1), move || {
                    Ok(started.send(()).is_ok() && may_finish.recv().is_ok())
                })
            });
            has_started.recv().unwrap();
            monitor.cancel();
            waiting.join().unwrap()
        });
        assert_eq!(result, Err(Error::Interrupted));
        assert!(finish.send(()).is_ok(), "the task is still running");
    }
}
