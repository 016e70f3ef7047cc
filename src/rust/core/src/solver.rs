//! The choice of a solver for co-kriging, conditional draws and cross-validation.

use crate::Result;
use crate::data::{Dataset, Targets};
use crate::exact::{self, Regression};
use crate::inference::{Predictor, Validation};
use crate::job::Job;
use crate::kernel::Kernel;
use crate::linalg::Workspace;
use crate::local::{Local, Search};
use crate::simulation::{Draws, Method, simulate_conditionally};

#[derive(Debug, Clone)]
pub enum Solver {
    Exact,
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
            Self::Exact => work(&Regression::new(dataset, kernel, &Workspace::default(), job)?),
            Self::Local(search) => work(&Local::new(dataset, kernel, search, job)?),
        }
    }

    /// Draws with the mean and the variance of this solver's co-kriging.
    pub fn simulate(
        &self,
        (dataset, kernel): (&Dataset, &Kernel),
        targets: &Targets,
        method: &Method,
        draws: Draws<'_>,
        job: Job<'_>,
    ) -> Result<()> {
        if let Self::Local(search) = self {
            return simulate_conditionally(
                &Local::new(dataset, kernel, search, job)?,
                targets,
                method,
                draws,
                job,
            );
        }
        let workspace = Workspace::default();
        let regression = Regression::new(dataset, kernel, &workspace, job)?;
        match method {
            // The conditional law has a smaller factor than the targets and the data together.
            Method::Cholesky(_) => exact::simulate_conditionally(&regression, targets, draws, job),
            _ => simulate_conditionally(&regression, targets, method, draws, job),
        }
    }

    /// `splits` holds the numbers of the observations that each split holds out. Only the exact
    /// solver uses the `degrees` of a Student field; the local one needs data that are weighed.
    pub fn cross_validate(
        &self,
        dataset: &Dataset,
        (kernel, degrees): (&Kernel, Option<f64>),
        splits: &[Vec<usize>],
        is_refitted: bool,
        job: Job<'_>,
    ) -> Result<Validation> {
        match self {
            Self::Exact => {
                exact::cross_validate(dataset, (kernel, degrees), splits, is_refitted, job)
            }
            Self::Local(search) => {
                Local::new(dataset, kernel, search, job)?.cross_validate(splits, job)
            }
        }
    }
}
