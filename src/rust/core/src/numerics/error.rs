//! The core returns its failures as values, which the caller can explain to a user.

use std::fmt;

/// An error says why a computation gave no result.
#[derive(Debug, Clone, PartialEq)]
pub enum Error {
    /// The model is not valid. The text names the parameter and its bound.
    Invalid(String),
    /// The covariance matrix is singular to working precision, first at this observation.
    Singular { observation: usize },
    /// The trend cannot be estimated from the data.
    Collinear,
    /// An allocation is over the limit, or the system refused it.
    Memory { bytes: usize },
    /// A compactly supported model reaches too far for its factor to fit in the `limit`.
    Overfull { bytes: f64, limit: f64 },
    /// The system refused to start this many threads.
    Threads { count: usize },
    /// The caller cancelled the job.
    Interrupted,
}

/// Every computation that can fail returns this.
pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid(reason) => f.write_str(reason),
            Self::Singular { .. } => f.write_str("The covariance matrix is numerically singular."),
            Self::Collinear => f.write_str("The covariates of the trend are collinear."),
            Self::Memory { bytes } => {
                let gigabytes = *bytes as f64 / 1e9;
                write!(f, "A step needs {gigabytes:.2} GB of memory, which is not available.")
            }
            Self::Overfull { bytes, limit } => write!(
                f,
                "The factor of the covariance matrix needs about {:.2} GB of memory, but {:.2} GB is available.",
                bytes / 1e9,
                limit / 1e9
            ),
            Self::Threads { count } => write!(f, "Could not start {count} thread(s)."),
            Self::Interrupted => f.write_str("The computation was interrupted."),
        }
    }
}

impl std::error::Error for Error {}
