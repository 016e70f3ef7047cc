//! Factorises every pattern and estimates the trend by generalised least squares.

use faer::{Col, Mat};

use super::factor::Factor;
use crate::Result;
use crate::data::{Columns, Dataset, Pattern};
use crate::inference::{Moments, NormalEquations, Tails, standardise};
use crate::job::Job;
use crate::kernel::Kernel;
use crate::linalg::Workspace;

/// Entries of several patterns' factors that are kept. Beyond this, each is made again on demand.
const KEPT_ENTRIES: usize = 1 << 24;
/// Up to this order a pattern gets one thread; larger ones go in turn, to bound the memory.
const SMALL_ORDER: usize = 1500;

/// One pattern, multiplied by the inverse of its Cholesky factor.
pub(super) struct Whitened<'a> {
    factor: Option<Factor<'a>>,
    pub log_determinant: f64,
    /// Residuals from the estimated trend, and designs that are orthonormal over all patterns.
    pub columns: Columns,
}

/// The data given a covariance.
pub struct Regression<'a> {
    pub(super) dataset: &'a Dataset,
    pub kernel: &'a Kernel,
    pub(super) workspace: &'a Workspace,
    pub(super) whitened: Vec<Whitened<'a>>,
    /// The trend's coefficients.
    pub coefficients: Col<f64>,
    /// An upper triangular root of their covariance matrix.
    pub root: Mat<f64>,
}

impl<'a> Regression<'a> {
    pub fn new(
        dataset: &'a Dataset,
        kernel: &'a Kernel,
        workspace: &'a Workspace,
        job: Job<'_>,
    ) -> Result<Self> {
        let entries: usize =
            dataset.patterns.iter().map(|pattern| pattern.points.len().pow(2)).sum();
        let keep = dataset.patterns.len() == 1 || entries <= KEPT_ENTRIES;
        let mut whitened = each_pattern(dataset, job, |index, job| {
            let pattern = &dataset.patterns[index];
            let factor = factorise(pattern, kernel, workspace, job)?;
            let mut columns = pattern.columns.clone();
            factor.solve(columns.matrix.as_mut(), job)?;
            let log_determinant = factor.log_determinant();
            let keep =
                keep || factor.cost().entries <= (KEPT_ENTRIES / dataset.patterns.len()) as f64;
            Ok(Whitened { factor: keep.then_some(factor), log_determinant, columns })
        })?;

        let mut normal = NormalEquations::zero(dataset.trend.offset.nrows());
        whitened.iter().for_each(|pattern| normal.add(&pattern.columns, &pattern.columns, 1.0));
        let (estimate, root) = normal.solve()?;
        whitened.iter_mut().for_each(|pattern| standardise(&mut pattern.columns, &estimate, &root));
        let basis = &dataset.trend.basis;
        let coefficients = &dataset.trend.offset + basis * estimate;
        Ok(Self { dataset, kernel, workspace, whitened, coefficients, root: basis * root })
    }

    /// Takes the trend of a Student field, and weighs the residuals. Only the likelihood may follow.
    pub fn reweight(&mut self, degrees: f64) -> Result<Tails> {
        let mut moments = Moments::default();
        for (pattern, Whitened { columns, .. }) in self.dataset.patterns.iter().zip(&self.whitened)
        {
            moments.add(&pattern.replicates, columns, columns, 1.0);
        }
        let tails = moments.reweight(degrees, self.root.nrows())?;
        for (pattern, Whitened { columns, .. }) in
            self.dataset.patterns.iter().zip(&mut self.whitened)
        {
            standardise(columns, &tails.estimate, &tails.root);
            tails.weigh(&pattern.replicates, columns);
        }
        self.coefficients += &self.root * &tails.estimate;
        self.root = &self.root * &tails.root;
        Ok(tails)
    }

    /// Runs `work` on the Cholesky factor of a pattern.
    pub(super) fn with_factor<R>(
        &self,
        pattern: usize,
        job: Job<'_>,
        work: impl FnOnce(&Factor<'_>) -> Result<R>,
    ) -> Result<R> {
        match &self.whitened[pattern].factor {
            Some(factor) => work(factor),
            None => {
                work(&factorise(&self.dataset.patterns[pattern], self.kernel, self.workspace, job)?)
            }
        }
    }
}

/// Runs `work` on the number of every pattern.
pub(super) fn each_pattern<R: Send>(
    dataset: &Dataset,
    job: Job<'_>,
    work: impl Fn(usize, Job<'_>) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let indices = 0..dataset.patterns.len();
    if dataset.patterns.iter().all(|pattern| pattern.points.len() <= SMALL_ORDER) {
        job.map(indices.collect(), work)
    } else {
        indices.map(|index| work(index, job)).collect()
    }
}

pub(super) fn factorise<'a>(
    pattern: &Pattern,
    kernel: &Kernel,
    workspace: &'a Workspace,
    job: Job<'_>,
) -> Result<Factor<'a>> {
    Factor::new(&pattern.points, |point| pattern.observations[0][point], kernel, workspace, job)
}
