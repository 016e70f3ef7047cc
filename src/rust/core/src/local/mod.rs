//! Co-kriging and cross-validation from the nearest values only.

mod kriging;
mod simulation;
mod trend;
mod validation;

use faer::{Col, Mat};

use crate::Result;
use crate::batch::Batch;
use crate::data::Dataset;
use crate::geometry::Sites;
use crate::job::Job;
use crate::kernel::{Alignment, Kernel};
use crate::neighbours::{Finder, Neighbourhoods, Reach};

/// How neighbourhoods are chosen and used.
#[derive(Debug, Clone)]
pub struct Search {
    /// One for each variable.
    pub reach: Vec<Reach>,
    /// Measure distance with the model's anisotropy and lags, and not as it is.
    pub follows_model: bool,
    /// Estimate the trend again in each neighbourhood that can support it.
    pub refits_trend: bool,
    /// The fitted trend, as the user's coefficients, and their covariance matrix.
    pub coefficients: Col<f64>,
    pub coefficient_covariance: Mat<f64>,
}

/// The data, ready to search, given a covariance and a trend.
pub struct Local<'a> {
    dataset: &'a Dataset,
    kernel: &'a Kernel,
    refits_trend: bool,
    /// One for each pattern.
    finders: Vec<Finder>,
    /// The fitted trend of the data set's columns, and the covariance matrix of that estimate.
    estimate: Col<f64>,
    covariance: Mat<f64>,
}

impl<'a> Local<'a> {
    pub fn new(
        dataset: &'a Dataset,
        kernel: &'a Kernel,
        search: &Search,
        job: Job<'_>,
    ) -> Result<Self> {
        let plain = Alignment::none(dataset.variables);
        let alignment = if search.follows_model { kernel.alignment() } else { &plain };
        let finders = job.map(dataset.patterns.iter().collect(), |pattern, job| {
            Finder::new(&pattern.points, alignment, &search.reach, job)
        })?;
        let (mut estimate, mut covariance) =
            (&search.coefficients - &dataset.trend.offset, search.coefficient_covariance.clone());
        let basis = &dataset.trend.basis;
        basis.solve_upper_triangular_in_place(estimate.as_mat_mut());
        basis.solve_upper_triangular_in_place(covariance.as_mut());
        basis.solve_upper_triangular_in_place(covariance.transpose_mut());
        Ok(Self {
            dataset,
            kernel,
            refits_trend: search.refits_trend,
            finders,
            estimate,
            covariance,
        })
    }

    /// The neighbourhoods of the `chosen` sites in a pattern.
    fn neighbours(
        &self,
        pattern: usize,
        sites: &Sites,
        chosen: &[usize],
    ) -> Result<Neighbourhoods> {
        let mut neighbours = Neighbourhoods::new(self.dataset.variables);
        self.finders[pattern]
            .surround(chosen.iter().map(|&site| sites.event(site)), &mut neighbours)?;
        Ok(neighbours)
    }

    /// Gathers and factorises those of as many sites as a batch has lanes, or fewer.
    fn surround(
        &self,
        pattern: usize,
        sites: &Sites,
        chosen: &[usize],
        batch: &mut Batch,
        job: Job<'_>,
    ) -> Result<Neighbourhoods> {
        let neighbours = self.neighbours(pattern, sites, chosen)?;
        let pattern = &self.dataset.patterns[pattern];
        batch.gather(&pattern.points, &neighbours, 0..chosen.len(), &[]);
        batch.factorise(self.kernel, |point| pattern.observations[0][point], job)?;
        Ok(neighbours)
    }
}
