//! The values are a regression on the standardised knots, with errors of covariance `D = R Rᵀ`.
//!
//! With `U = B R⁻ᵀ`, the knots have the precision matrix `M = I + U Uᵀ` given the data. Their mean
//! given the values `z` is `a = M⁻¹ U R⁻¹ z`, and `Σ⁻¹ z = D⁻¹ (z − Bᵀ a)`.

use faer::{Mat, concat};

use super::{LowRankSolver, site_batches};
use crate::Result;
use crate::data::Pattern;
use crate::geometry::{Event, Points};
use crate::kernel::Errors;
use crate::numerics::job::Job;
use crate::numerics::linalg::{
    Breakdown, Triangle, add_gram, add_product, cholesky, invert, log_determinant, product,
    select_rows,
};
use crate::solver::{Derivatives, GaussianSystem, Residuals};

/// Sums over the batches are made in at most this many shares, whatever the number of threads, so
/// that they are the same from run to run.
const SHARES: usize = 16;

/// This is the Gaussian system of a predictive process at the points of a pattern.
pub struct LowRankSystem<'a> {
    pub(super) solver: &'a LowRankSolver<'a>,
    pub(super) batches: Vec<SiteBatch>,
    /// The Cholesky factor of `M`.
    posterior: Mat<f64>,
}

/// A batch holds the points of a few whole sites, and their part of the factorisation.
pub(super) struct SiteBatch {
    pub last_site: Event,
    /// The position of each point in the pattern.
    pub rows: Vec<usize>,
    pub points: Points,
    /// The block of `R`, with zeros above the diagonal.
    pub root: Mat<f64>,
    /// The columns of `U`.
    pub whitened_loadings: Mat<f64>,
}

/// This is the regression of some columns of values on the knots.
pub(super) struct KnotRegression {
    /// The matrix `a`.
    pub mean: Mat<f64>,
    /// `R⁻¹ (z − Bᵀ a)` in each batch.
    pub misfits: Vec<Mat<f64>>,
}

impl SiteBatch {
    pub fn root(&self) -> Triangle<'_> {
        Triangle::lower(self.root.as_ref())
    }

    /// The columns of `B`.
    pub fn loadings(&self, job: Job<'_>) -> Result<Mat<f64>> {
        product(self.whitened_loadings.as_ref(), self.root.transpose(), job)
    }

    /// The block of `D⁻¹`.
    pub fn precision(&self, job: Job<'_>) -> Result<Mat<f64>> {
        let size = self.rows.len();
        let mut lower = Mat::zeros(size, size);
        invert(lower.as_mut(), self.root.as_ref(), job)?;
        Ok(Mat::from_fn(size, size, |i, j| lower[(i.max(j), i.min(j))]))
    }
}

impl<'a> LowRankSystem<'a> {
    pub fn new(solver: &'a LowRankSolver<'a>, pattern: &Pattern, job: Job<'_>) -> Result<Self> {
        let (sites, rank) = (site_batches(&pattern.points), solver.rank());
        let entries: usize = sites.iter().map(|(_, rows)| rows.len() * (rank + rows.len())).sum();
        job.require(8 * (entries + (1 + SHARES) * rank * rank))?;
        let batches = job.map(sites, |(last_site, rows), job| {
            let points = pattern.points.select(&rows);
            let mut loadings = solver.loadings(&points, job)?;
            let mut block = solver.remainder([&points; 2], [&loadings; 2], Errors::Shared, job)?;
            if let Some(Breakdown(point)) = cholesky(block.as_mut(), job)? {
                return Err(pattern.singular_at(rows[point]));
            }
            let root = Triangle::lower(block.as_ref());
            root.solve(loadings.transpose_mut(), job)?;
            let (root, whitened_loadings) = (root.to_dense(), loadings);
            Ok(SiteBatch { last_site, rows, points, root, whitened_loadings })
        })?;
        let grams = job.map(shares(&batches), |share, job| {
            let mut gram = Mat::zeros(rank, rank);
            for batch in share {
                add_gram(gram.as_mut(), batch.whitened_loadings.as_ref(), 1.0, job)?;
            }
            Ok(gram)
        })?;
        let mut posterior = grams.into_iter().fold(Mat::identity(rank, rank), |a, b| a + b);
        match cholesky(posterior.as_mut(), job)? {
            None => Ok(Self { solver, batches, posterior }),
            Some(_) => Err(pattern.singular_at(0)),
        }
    }

    pub(super) fn posterior(&self) -> Triangle<'_> {
        Triangle::lower(self.posterior.as_ref())
    }

    pub(super) fn regress(&self, columns: &Mat<f64>, job: Job<'_>) -> Result<KnotRegression> {
        let (mut mean, mut misfits) = (Mat::zeros(self.solver.rank(), columns.ncols()), Vec::new());
        for batch in &self.batches {
            let mut values = select_rows(columns, &batch.rows);
            batch.root().solve(values.as_mut(), job)?;
            add_product(
                mean.as_mut(),
                batch.whitened_loadings.as_ref(),
                values.as_ref(),
                1.0,
                job,
            )?;
            misfits.push(values);
        }
        self.posterior().solve(mean.as_mut(), job)?;
        self.posterior().transpose().solve(mean.as_mut(), job)?;
        for (batch, values) in self.batches.iter().zip(&mut misfits) {
            let loadings = batch.whitened_loadings.transpose();
            add_product(values.as_mut(), loadings, mean.as_ref(), -1.0, job)?;
        }
        Ok(KnotRegression { mean, misfits })
    }

    /// Returns `Σ⁻¹ z` from the `misfits` of the values `z`.
    pub(super) fn unwhiten(
        &self,
        mut misfits: Vec<Mat<f64>>,
        job: Job<'_>,
    ) -> Result<Vec<Mat<f64>>> {
        for (batch, values) in self.batches.iter().zip(&mut misfits) {
            batch.root().transpose().solve(values.as_mut(), job)?;
        }
        Ok(misfits)
    }

    /// Returns the columns of a batch in the matrix `Z` with `Σ⁻¹ = D⁻¹ − Zᵀ Z`.
    pub(super) fn downdate(&self, batch: &SiteBatch, job: Job<'_>) -> Result<Mat<f64>> {
        let mut columns = batch.whitened_loadings.clone();
        batch.root().transpose().solve(columns.transpose_mut(), job)?;
        self.posterior().solve(columns.as_mut(), job).map(|()| columns)
    }

    /// Puts the rows of each batch in the order of the pattern.
    pub(super) fn join(&self, parts: &[Mat<f64>], columns: usize) -> Mat<f64> {
        let mut joined = Mat::zeros(parts.iter().map(Mat::nrows).sum(), columns);
        for (batch, part) in self.batches.iter().zip(parts) {
            for (&row, values) in batch.rows.iter().zip(part.row_iter()) {
                joined.row_mut(row).copy_from(values);
            }
        }
        joined
    }
}

/// Splits some items into at most [`SHARES`] runs.
pub(super) fn shares<T>(items: &[T]) -> std::slice::Chunks<'_, T> {
    items.chunks(items.len().div_ceil(SHARES).max(1))
}

impl GaussianSystem for LowRankSystem<'_> {
    fn log_determinant(&self) -> f64 {
        let roots = self.batches.iter().map(|batch| &batch.root).chain([&self.posterior]);
        roots.map(|root| log_determinant(root.as_ref())).sum()
    }

    fn bytes(&self) -> f64 {
        let held = self.batches.iter().flat_map(|batch| [&batch.root, &batch.whitened_loadings]);
        held.chain([&self.posterior]).map(|x| 8.0 * (x.nrows() * x.ncols()) as f64).sum()
    }

    /// The quadratic form is the least-squares criterion of the regression, which unlike Woodbury's
    /// difference loses no digits.
    fn whiten(&self, columns: Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        let KnotRegression { mean, misfits } = self.regress(&columns, job)?;
        Ok(concat![[self.join(&misfits, columns.ncols())], [mean]])
    }

    fn solve(&self, columns: Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        let solved = self.unwhiten(self.regress(&columns, job)?.misfits, job)?;
        Ok(self.join(&solved, columns.ncols()))
    }

    fn differentiate(&self, residuals: Residuals, job: Job<'_>) -> Result<Derivatives> {
        super::derivatives::differentiate(self, &residuals, job)
    }
}
