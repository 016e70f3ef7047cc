//! Local co-kriging predicts, conditions draws and cross-validates from the nearest values only.

mod kriging;
mod simulation;
mod trend;
mod validation;

use faer::{Col, Mat};

use crate::data::Dataset;
use crate::geometry::Sites;
use crate::kernel::{Alignment, Kernel};
use crate::numerics::job::Job;
use crate::solver::batch::Batch;
use crate::solver::neighbours::{NeighbourSearch, Neighbourhoods, SearchLimit};
use crate::{Error, Result};

/// These options say how neighbourhoods are chosen, and which trend they use.
#[derive(Debug, Clone)]
pub struct LocalOptions {
    /// The limit on the neighbours of each variable.
    pub reach: Vec<SearchLimit>,
    /// Whether distance follows the model's anisotropy and lags, or is the plain distance.
    pub follows_model: bool,
    /// Whether the trend is estimated again in each neighbourhood that has enough data for it.
    pub refits_trend: bool,
    /// The fitted trend, as the user's coefficients. The next field is their covariance matrix.
    pub coefficients: Col<f64>,
    pub coefficient_covariance: Mat<f64>,
}

/// Local co-kriging holds a data set that is indexed for searches, with a kernel and a fitted
/// trend.
pub struct LocalKriging<'a> {
    dataset: &'a Dataset,
    kernel: &'a Kernel,
    refits_trend: bool,
    alignment: Alignment,
    reach: &'a [SearchLimit],
    /// The search index of each pattern.
    searches: Vec<NeighbourSearch>,
    /// The fitted trend on the orthonormal design. The next field is its covariance matrix.
    estimate: Col<f64>,
    covariance: Mat<f64>,
}

impl<'a> LocalKriging<'a> {
    pub fn new(
        dataset: &'a Dataset,
        kernel: &'a Kernel,
        search: &'a LocalOptions,
        job: Job<'_>,
    ) -> Result<Self> {
        if dataset.has_averages() {
            return Err(Error::Invalid("Local co-kriging needs values at points.".into()));
        }
        let plain = Alignment::none(dataset.variables);
        let alignment = if search.follows_model { kernel.alignment() } else { &plain };
        let searches = job.map(dataset.patterns.iter(), |pattern, job| {
            NeighbourSearch::new(&pattern.points, alignment, &search.reach, job)
        })?;
        let (mut estimate, mut covariance) =
            (&search.coefficients - &dataset.trend.offset, search.coefficient_covariance.clone());
        let basis = &dataset.trend.basis;
        basis.solve_upper_triangular_in_place(estimate.as_mat_mut());
        basis.solve_upper_triangular_in_place(covariance.as_mut());
        basis.solve_upper_triangular_in_place(covariance.transpose_mut());
        let (refits_trend, alignment, reach) =
            (search.refits_trend, alignment.clone(), &search.reach);
        Ok(Self { dataset, kernel, refits_trend, alignment, reach, searches, estimate, covariance })
    }

    /// The neighbourhoods of the `chosen` sites in a pattern.
    fn neighbours(
        &self,
        pattern: usize,
        sites: &Sites,
        chosen: &[usize],
    ) -> Result<Neighbourhoods> {
        let mut neighbours = Neighbourhoods::new(self.dataset.variables);
        self.searches[pattern]
            .add_around(chosen.iter().map(|&site| sites.event(site)), &mut neighbours)?;
        Ok(neighbours)
    }

    /// Gathers the neighbourhoods of the `chosen` sites into a batch, and factorises them. There
    /// must be no more sites than lanes.
    fn factorise_around(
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
        batch.factorise(self.kernel, pattern, false, job)?;
        Ok(neighbours)
    }
}
