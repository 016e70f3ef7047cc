//! The Cholesky factor `L` of a covariance matrix: dense, or sparse where the kernel's support
//! makes that faster. Rows are in the points' own order either way.

use faer::{Col, Mat, MatMut, MatRef};

use super::contraction::contract;
use crate::geometry::{Location, Points, by_place};
use crate::job::Job;
use crate::kernel::{Errors, Kernel, Part};
use crate::linalg::{
    Breakdown, Square, Triangle, Workspace, add_gram, cholesky, invert, log_determinant,
};
use crate::sparse::{self, Cost, Plan};
use crate::{Error, Result};

/// Columns of a dense solve: enough for the product kernels to reach their peak.
pub(super) const DENSE_COLUMNS: usize = 384;
/// Columns of a sparse solve: more targets would reach more of the factor.
const SPARSE_COLUMNS: usize = 128;

pub(super) enum Factor<'a> {
    Dense(Square<'a>),
    Sparse(sparse::Factor),
}

/// `L⁻¹` times the covariances of the data with some targets.
pub(super) struct Explained {
    /// The data to which the rows belong, unless that is all of them. Other rows would be zero.
    rows: Option<Vec<usize>>,
    pub values: Mat<f64>,
}

impl<'a> Factor<'a> {
    /// `observation` gives the number of the observation at a point, to report a breakdown.
    pub fn new(
        points: &Points,
        observation: impl Fn(usize) -> usize,
        kernel: &Kernel,
        workspace: &'a Workspace,
        job: Job<'_>,
    ) -> Result<Self> {
        let singular = |Breakdown(point)| Error::Singular { observation: observation(point) };
        if let Some(support) = kernel.support() {
            // Cross-validation reads the inverse between the values of a site.
            if let Some(plan) =
                Plan::choose(points, support.with_collocated(), &workspace.plans, job)?
            {
                let factor = sparse::Factor::new(plan, kernel, Errors::Shared, job)?;
                return factor.map(Self::Sparse).map_err(singular);
            }
            let copies = if kernel.parameters() > 0 { 2.0 } else { 1.0 };
            job.afford(copies * Cost::dense(points.len()).bytes())?;
        }
        let mut matrix = workspace.square(points.len())?;
        kernel.fill_matrix([points; 2], Part::Lower, Errors::Shared, matrix.view_mut(), job)?;
        match cholesky(matrix.view_mut(), job)? {
            Some(breakdown) => Err(singular(breakdown)),
            None => Ok(Self::Dense(matrix)),
        }
    }

    pub fn cost(&self) -> Cost {
        match self {
            Self::Dense(lower) => Cost::dense(lower.view().nrows()),
            Self::Sparse(factor) => factor.cost(),
        }
    }

    pub fn log_determinant(&self) -> f64 {
        match self {
            Self::Dense(lower) => log_determinant(lower.view()),
            Self::Sparse(factor) => factor.log_determinant(),
        }
    }

    /// `columns ← L⁻¹ · columns`.
    pub fn solve(&self, columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        match self {
            Self::Dense(lower) => Triangle::lower(lower.view()).solve(columns, job),
            Self::Sparse(factor) => factor.solve(columns, job),
        }
    }

    /// `columns ← L⁻ᵀ · columns`.
    pub fn solve_transposed(&self, columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        match self {
            Self::Dense(lower) => Triangle::lower(lower.view()).transpose().solve(columns, job),
            Self::Sparse(factor) => factor.solve_transposed(columns, job),
        }
    }

    /// `tr((Σ⁻¹ + scale · outer outerᵀ) Σ_a)` for each parameter `a`, and `Σ_a` times the first
    /// `vectors` columns of `outer`, with the parameter running fastest over the columns.
    pub fn contract(
        &self,
        (kernel, points): (&Kernel, &Points),
        (outer, scale): (MatRef<'_, f64>, f64),
        vectors: usize,
        workspace: &Workspace,
        job: Job<'_>,
    ) -> Result<(Col<f64>, Mat<f64>)> {
        match self {
            Self::Dense(lower) => {
                let mut weights = workspace.square(points.len())?;
                invert(weights.view_mut(), lower.view(), job)?;
                add_gram(weights.view_mut(), outer, scale, job)?;
                contract(kernel, points, weights.view(), outer.subcols(0, vectors), job)
            }
            Self::Sparse(factor) => factor.contract(kernel, outer, scale, vectors, job),
        }
    }

    /// The order in which to take some targets, and how many columns to solve together. A sparse
    /// solve is cheap when its targets are close to each other.
    pub fn arrange(
        &self,
        targets: &[usize],
        location: impl Fn(usize) -> Location,
        job: Job<'_>,
    ) -> Result<(Vec<usize>, usize)> {
        Ok(match self {
            Self::Dense(_) => (targets.to_vec(), DENSE_COLUMNS),
            Self::Sparse(_) => (by_place(targets, location, job)?, SPARSE_COLUMNS),
        })
    }

    /// `link(some, out)` writes the covariances of some of the `data` with targets at `locations`
    /// to a matrix of zeros with this many `columns`.
    pub fn explain(
        &self,
        data: &Points,
        (locations, columns): (impl Iterator<Item = Location>, usize),
        link: impl FnOnce(&Points, MatMut<'_, f64>) -> Result<()>,
        job: Job<'_>,
    ) -> Result<Explained> {
        let Self::Sparse(factor) = self else {
            let mut values = Mat::zeros(data.len(), columns);
            link(data, values.as_mut())?;
            self.solve(values.as_mut(), job)?;
            return Ok(Explained { rows: None, values });
        };
        let near = factor.plan().near(locations, job)?;
        let mut links = Mat::zeros(near.len(), columns);
        if !near.is_empty() {
            link(&data.select(&near), links.as_mut())?;
        }
        let (rows, values) = factor.solve_local(&near, links.as_ref(), job)?;
        Ok(Explained { rows: Some(rows), values })
    }
}

impl Explained {
    /// The rows of the whitened data that match.
    pub fn matching(&self, whitened: MatRef<'_, f64>) -> Mat<f64> {
        match &self.rows {
            None => whitened.to_owned(),
            Some(rows) => Mat::from_fn(rows.len(), whitened.ncols(), |i, j| whitened[(rows[i], j)]),
        }
    }
}
