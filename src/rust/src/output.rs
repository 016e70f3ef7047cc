//! This module turns the core's results and failures into R values.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crosscov_core::Error;
use extendr_api::prelude::*;
use faer::{ColRef, MatRef};

/// A failure says why a binding has no result.
pub enum Failure {
    Core(Error),
    /// R passed something that the core cannot read, such as a model edited by hand.
    Malformed(String),
}

/// Every step of a binding that can fail returns this.
pub type Outcome<T> = std::result::Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Core(error)
    }
}

impl Failure {
    fn into_robj(self) -> Robj {
        let (kind, observation) = match &self {
            Self::Core(Error::Invalid(_)) => ("invalid", 0),
            Self::Core(Error::Singular { observation }) => ("singular", observation + 1),
            Self::Core(Error::Collinear) => ("collinear", 0),
            Self::Core(Error::Memory { .. }) => ("memory", 0),
            Self::Core(Error::Overfull { .. }) => ("overfull", 0),
            Self::Core(Error::Threads { .. }) => ("threads", 0),
            Self::Core(Error::Interrupted) => ("interrupted", 0),
            Self::Malformed(_) => ("malformed", 0),
        };
        let message = match self {
            Self::Core(error) => error.to_string(),
            Self::Malformed(message) => message,
        };
        list!(failure = kind, message = message, observation = observation as f64).into()
    }
}

/// The reply to R: `list(value = )`, or a list that describes the failure. Raising an R error
/// from here would jump over Rust's destructors.
pub fn reply<T: Into<Robj>>(work: impl FnOnce() -> Outcome<T>) -> Robj {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(value)) => list!(value = value.into()).into(),
        Ok(Err(failure)) => failure.into_robj(),
        Err(_) => Failure::Malformed("The numerical core met input that it cannot use.".into())
            .into_robj(),
    }
}

pub fn matrix(values: MatRef<'_, f64>) -> Robj {
    RMatrix::new_matrix(values.nrows(), values.ncols(), |i, j| values[(i, j)]).into()
}

pub fn vector(values: ColRef<'_, f64>) -> Robj {
    values.iter().copied().collect_robj()
}

/// Asks for huge pages under a large, fresh R vector. With ordinary pages the faults cost as much
/// as the arithmetic: 64 ms of system time against 8 ms for a matrix of order 4,000.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub fn prefer_huge_pages(values: &mut [f64]) {
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let skipped = values.as_ptr().align_offset(HUGE_PAGE).min(values.len());
        let aligned = &mut values[skipped..];
        let bytes = size_of_val(aligned) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the range lies within a slice that is borrowed exclusively, and this advice
        // changes neither its contents nor its mapping. A refusal is harmless.
        #[expect(unsafe_code)]
        unsafe {
            libc::madvise(aligned.as_mut_ptr().cast(), bytes, libc::MADV_HUGEPAGE)
        };
    }
}
