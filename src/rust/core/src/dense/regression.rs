//! Factorises every pattern and estimates the trend by generalised least squares.

use faer::{Col, Mat, Side};

use crate::data::{Columns, Dataset, Pattern};
use crate::geometry::Points;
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
    pub(super) kernel: &'a Kernel,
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

/// `Σ Fᵀ Σ⁻¹ F` and `Σ Fᵀ Σ⁻¹ z` over replicates.
#[derive(Debug, Clone)]
pub(super) struct NormalEquations {
    pub matrix: Mat<f64>,
    pub right: Col<f64>,
}

impl NormalEquations {
    pub fn zero(width: usize) -> Self {
        Self { matrix: Mat::zeros(width, width), right: Col::zeros(width) }
    }

    /// Adds `sign` times the products of the designs of `left` with the columns of `right`.
    pub fn add(&mut self, left: &Columns, right: &Columns, sign: f64) {
        for replicate in (0..left.replicates).filter(|_| left.width > 0) {
            let design = left.design(replicate).transpose();
            if replicate == 0 || !left.shares_design() {
                let uses = if left.shares_design() { left.replicates as f64 } else { 1.0 };
                self.matrix += design * right.design(replicate) * (sign * uses);
            }
            self.right += design * right.values().col(replicate) * sign;
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        self.matrix += &other.matrix;
        self.right += &other.right;
    }

    /// The estimate and an upper triangular root of its covariance matrix.
    pub fn solve(&self) -> Result<(Col<f64>, Mat<f64>)> {
        let factor = self.matrix.llt(Side::Lower).map_err(|_| Error::Collinear)?;
        let mut root = Mat::identity(self.right.nrows(), self.right.nrows());
        factor.L().transpose().solve_upper_triangular_in_place(&mut root);
        Ok((&root * (root.transpose() * &self.right), root))
    }
}

/// Takes the estimated trend from the values and multiplies the designs by `root`.
pub(super) fn standardise(columns: &mut Columns, estimate: &Col<f64>, root: &Mat<f64>) {
    if columns.width == 0 {
        return;
    }
    for replicate in 0..columns.replicates {
        let trend = columns.design(replicate) * estimate;
        let mut values = columns.matrix.col_mut(replicate);
        values -= trend;
    }
    for start in (columns.replicates..columns.matrix.ncols()).step_by(columns.width) {
        let design = columns.matrix.subcols(start, columns.width) * root;
        columns.matrix.subcols_mut(start, columns.width).copy_from(design);
    }
}
