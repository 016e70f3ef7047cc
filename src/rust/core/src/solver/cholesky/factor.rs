//! A covariance matrix gets a dense factor, or a sparse one where the kernel's compact support
//! makes that faster.

use faer::MatMut;

use super::dense::DenseFactor;
use crate::Result;
use crate::geometry::Points;
use crate::kernel::{Errors, Kernel};
use crate::numerics::job::Job;
use crate::numerics::linalg::Factorised;
use crate::solver::Workspace;
use crate::solver::sparse::{Cost, SparseFactor, SymbolicFactor};

/// The columns of one dense solve, which are enough for matrix products to reach their peak speed.
pub(super) const DENSE_COLUMNS: usize = 768;

/// A matrix `L` with `L Lᵀ = Σ`. Its rows are in the points' own order, however it is stored.
pub(super) enum CholeskyFactor<'a> {
    Dense(DenseFactor<'a>),
    Sparse(SparseFactor),
}

impl<'a> CholeskyFactor<'a> {
    pub fn new(
        points: &Points,
        kernel: &Kernel,
        workspace: &'a Workspace,
        job: Job<'_>,
    ) -> Factorised<Self> {
        // A sparse factor links points by the distance between them, which regions do not have.
        let support = kernel.support(points).filter(|_| !points.has_averages());
        // Cross-validation reads the inverse between the values of a site, so those are linked too.
        if let Some(support) = support.map(|support| support.with_collocated()) {
            if let Some(symbolic) =
                SymbolicFactor::choose(points, support, &workspace.symbolic, job)?
            {
                let factor = SparseFactor::new(symbolic, points, kernel, Errors::Shared, job)?;
                return Ok(factor.map(Self::Sparse));
            }
            let copies = if kernel.parameters() > 0 { 2.0 } else { 1.0 };
            job.afford(copies * Cost::dense(points.len()).bytes())?;
        }
        Ok(DenseFactor::new(points, kernel, &workspace.matrices, job)?.map(Self::Dense))
    }

    pub fn cost(&self) -> Cost {
        match self {
            Self::Dense(factor) => Cost::dense(factor.order()),
            Self::Sparse(factor) => factor.symbolic.cost,
        }
    }

    /// Replaces `columns` by `L⁻¹ · columns`.
    pub fn solve(&self, columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        match self {
            Self::Dense(factor) => factor.solve(columns, job),
            Self::Sparse(factor) => factor.solve(columns, job),
        }
    }

    /// Replaces `columns` by `L⁻ᵀ · columns`.
    pub fn solve_transposed(&self, columns: MatMut<'_, f64>, job: Job<'_>) -> Result<()> {
        match self {
            Self::Dense(factor) => factor.solve_transposed(columns, job),
            Self::Sparse(factor) => factor.solve_transposed(columns, job),
        }
    }
}
