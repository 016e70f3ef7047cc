//! The choice of a solver for co-kriging and cross-validation.

use crate::Result;
use crate::data::Dataset;
use crate::dense::{self, Regression};
use crate::inference::{Predictor, Validation};
use crate::job::Job;
use crate::kernel::Kernel;
use crate::linalg::Workspace;
use crate::local::{Local, Search};

#[derive(Debug, Clone)]
pub enum Solver {
    Dense,
    Local(Box<Search>),
}

impl Solver {
    /// Prepares the data, and runs `work` on them.
    pub fn with_predictor<T>(
        &self,
        dataset: &Dataset,
        kernel: &Kernel,
        job: Job<'_>,
        work: impl FnOnce(&dyn Predictor) -> Result<T>,
    ) -> Result<T> {
        match self {
            Self::Dense => work(&Regression::new(dataset, kernel, &Workspace::default(), job)?),
            Self::Local(search) => work(&Local::new(dataset, kernel, search, job)?),
        }
    }

    /// `splits` holds the numbers of the observations that each split holds out.
    pub fn cross_validate(
        &self,
        dataset: &Dataset,
        kernel: &Kernel,
        splits: &[Vec<usize>],
        job: Job<'_>,
    ) -> Result<Validation> {
        match self {
            Self::Dense => dense::cross_validate(dataset, kernel, splits, job),
            Self::Local(search) => {
                Local::new(dataset, kernel, search, job)?.cross_validate(splits, job)
            }
        }
    }
}
