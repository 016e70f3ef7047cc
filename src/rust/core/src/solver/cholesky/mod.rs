//! The dense and the sparse solver, which work with the Cholesky factor `L` of a covariance matrix.

mod contraction;
mod dense;
mod factor;
mod inverse;
mod kriging;
mod mixing;

use faer::Mat;

pub use kriging::covariance_root;

use super::{Curvature, Derivatives, GaussianSystem, Residuals, Workspace};
use crate::Result;
use crate::data::Pattern;
use crate::geometry::{Group, Points};
use crate::kernel::{Errors, Kernel};
use crate::numerics::job::Job;
use crate::numerics::linalg::{Breakdown, amplification};
use contraction::{Contracted, Contraction};
use factor::{CholeskyFactor, DENSE_COLUMNS};

/// This is the Gaussian system of a kernel at some points, with a dense or a sparse factor.
pub struct CholeskySystem<'a> {
    kernel: &'a Kernel,
    points: &'a Points,
    workspace: &'a Workspace,
    factor: CholeskyFactor<'a>,
}

impl<'a> CholeskySystem<'a> {
    pub fn new(
        pattern: &'a Pattern,
        kernel: &'a Kernel,
        workspace: &'a Workspace,
        job: Job<'_>,
    ) -> Result<Self> {
        let points = &pattern.points;
        let factor = CholeskyFactor::new(points, kernel, workspace, job)?;
        let factor = factor.map_err(|Breakdown(point)| pattern.singular_at(point))?;
        let variances = |group: &Group<'_>| kernel.collocated(group, group, Errors::Shared);
        job.note_amplification(amplification(
            &Vec::from_iter(points.groups(DENSE_COLUMNS).iter().flat_map(variances)),
            |probe| factor.solve(probe, job),
            |probe| factor.solve_transposed(probe, job),
        )?);
        Ok(Self { kernel, points, workspace, factor })
    }
}

impl GaussianSystem for CholeskySystem<'_> {
    fn log_determinant(&self) -> f64 {
        match &self.factor {
            CholeskyFactor::Dense(factor) => factor.log_determinant(),
            CholeskyFactor::Sparse(factor) => factor.log_determinant(),
        }
    }

    fn bytes(&self) -> f64 {
        self.factor.cost().bytes()
    }

    fn whiten(&self, mut columns: Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        self.factor.solve(columns.as_mut(), job).map(|()| columns)
    }

    fn solve(&self, columns: Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        let mut columns = self.whiten(columns, job)?;
        self.factor.solve_transposed(columns.as_mut(), job).map(|()| columns)
    }

    /// With `A = Σ⁻¹ E`, the gradient is `−T tr((Σ⁻¹ − A Aᵀ / T) Σ_a) / 2`.
    fn differentiate(&self, residuals: Residuals, job: Job<'_>) -> Result<Derivatives> {
        let (replicates, averaged) = (residuals.replicates as f64, residuals.averaged());
        let (solved, scale) = (self.solve(residuals.columns, job)?, -1.0 / replicates);
        let (Self { kernel, points, .. }, outer) = (self, solved.as_ref());
        let request =
            Contraction { kernel, points, outer, scale, vectors: outer.subcols(0, averaged) };
        let Contracted { traces, products } = match &self.factor {
            CholeskyFactor::Dense(factor) => {
                request.with_dense(&factor.invert(&self.workspace.matrices, job)?, job)?
            }
            CholeskyFactor::Sparse(factor) => request.with_sparse(factor, job)?,
        };
        Ok(Derivatives {
            gradient: traces * (-0.5 * replicates),
            curvature: Curvature::Average(products),
        })
    }
}

#[cfg(test)]
mod tests;
