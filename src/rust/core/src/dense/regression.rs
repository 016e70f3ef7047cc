//! Factorises every pattern and estimates the trend by generalised least squares.

use faer::{Col, Mat};

use crate::data::{Columns, Dataset, Pattern};
use crate::geometry::Points;
use crate::inference::{NormalEquations, standardise};
use crate::job::Job;
use crate::kernel::{Errors, Kernel, Part};
use crate::linalg::{Breakdown, Square, Triangle, Workspace, cholesky, log_determinant};
use crate::{Error, Result};

/// Entries of several patterns' factors that are kept. Beyond this, each is made again on demand.
const KEPT_ENTRIES: usize = 1 << 24;
/// Up to this order a pattern gets one thread; larger ones go in turn, to bound the memory.
const SMALL_ORDER: usize = 1500;

/// One pattern, multiplied by the inverse of its Cholesky factor.
pub(super) struct Whitened<'a> {
    factor: Option<Square<'a>>,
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
            Triangle::lower(factor.view()).solve(columns.matrix.as_mut(), job)?;
            let log_determinant = log_determinant(factor.view());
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

    /// Runs `work` on the Cholesky factor of a pattern.
    pub(super) fn with_factor<R>(
        &self,
        pattern: usize,
        job: Job<'_>,
        work: impl FnOnce(&Square<'_>) -> Result<R>,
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
) -> Result<Square<'a>> {
    factorise_points(
        &pattern.points,
        |point| pattern.observations[0][point],
        kernel,
        workspace,
        job,
    )
}

/// `observation` gives the number of the observation at a point, to report a breakdown.
pub(super) fn factorise_points<'a>(
    points: &Points,
    observation: impl Fn(usize) -> usize,
    kernel: &Kernel,
    workspace: &'a Workspace,
    job: Job<'_>,
) -> Result<Square<'a>> {
    let mut matrix = workspace.square(points.len())?;
    kernel.fill_matrix([points; 2], Part::Lower, Errors::Shared, matrix.view_mut(), job)?;
    match cholesky(matrix.view_mut(), job)? {
        Some(Breakdown(point)) => Err(Error::Singular { observation: observation(point) }),
        None => Ok(matrix),
    }
}
