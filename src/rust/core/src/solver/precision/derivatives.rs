//! The derivatives of the likelihood of a model for areas.
//!
//! By Fisher's identity the gradient is the expectation, given the data, of the gradient of the
//! signal's log density: `(∂ log |Q| − E xᵀ ∂Q x) / 2`. That needs covariances only between
//! neighbouring areas.

use faer::{Col, Mat};

use super::{ArealField, PrecisionSystem};
use crate::Result;
use crate::geometry::{GraphEntry, Points};
use crate::model::GraphBlocks;
use crate::numerics::job::Job;
use crate::numerics::linalg::product;
use crate::numerics::simd::dot;
use crate::numerics::tape::Tape;
use crate::solver::sparse::SelectedInverse;
use crate::solver::{Curvature, Derivatives, Residuals};

/// The derivatives of an [`ArealField`] with respect to one parameter.
#[derive(Clone)]
pub(super) struct FieldDerivative {
    blocks: GraphBlocks<f64>,
    nugget: Vec<f64>,
    log_determinant: f64,
}

impl ArealField<'_> {
    /// Differentiates the field by each parameter of the tape.
    pub(super) fn differentiate(&self, tape: &Tape, job: Job<'_>) -> Result<Vec<FieldDerivative>> {
        let (p, prior, mut gradient) = (self.variables, self.prior, tape.differentiator());
        let zero = FieldDerivative {
            blocks: vec![[0.0; 3]; p * p],
            nugget: vec![0.0; p],
            log_determinant: 0.0,
        };
        let mut all = vec![zero; tape.parameters()];
        for (k, &entry) in prior.blocks.as_flattened().iter().enumerate() {
            job.check()?;
            gradient(entry).into_iter().for_each(|(a, rate)| all[a].blocks[k / 3][k % 3] = rate);
        }
        for (k, &variance) in prior.nugget.iter().enumerate() {
            gradient(variance).into_iter().for_each(|(a, rate)| all[a].nugget[k] = rate);
        }
        // The derivative of the log-determinant of a matrix is the trace of its inverse times its
        // derivative.
        let through_groups = job.map(&self.factors, |factor, job| {
            let inverse = SelectedInverse::new(factor, job)?;
            Ok(self.traces(prior.group_size(), |row, col| inverse.entry(row, col)))
        })?;
        let slopes = prior.groups.iter().flatten().zip(through_groups.iter().flatten());
        let slopes = slopes.flat_map(|(&block, &traces)| block.into_iter().zip(traces));
        for (x, slope) in slopes.chain([(prior.log_scale, 1.0)]) {
            gradient(x).into_iter().for_each(|(a, rate)| all[a].log_determinant += slope * rate);
        }
        Ok(all)
    }

    /// Takes a symmetric matrix over some fields and the areas, and returns the weights with which
    /// the blocks of another enter the trace of their product. Those above the diagonal are zero.
    fn traces(&self, fields: usize, matrix: impl Fn(usize, usize) -> f64) -> GraphBlocks<f64> {
        let (n, mut sums) = (self.graph().areas(), vec![[0.0; 3]; fields * fields]);
        for GraphEntry { variables: [i, j], areas: [a, b], weights } in
            self.graph().triangle(fields)
        {
            let (row, col) = (i * n + a, j * n + b);
            let entry = matrix(row, col) * if row == col { 1.0 } else { 2.0 };
            sums[i * fields + j].iter_mut().zip(weights).for_each(|(sum, w)| *sum += w * entry);
        }
        sums
    }

    /// Returns the derivative `−Q⁻¹ Q_a Q⁻¹` of the signal's covariance matrix at some points, for
    /// each parameter `a` on which it depends.
    pub fn covariance_derivatives(
        &self,
        points: &Points,
        job: Job<'_>,
    ) -> Result<Vec<(usize, Mat<f64>)>> {
        let columns = self.covariances_with(&self.cells_of(points), job)?;
        let moves = |along: &FieldDerivative| along.blocks.iter().flatten().any(|&x| x != 0.0);
        job.map(self.derivatives.iter().enumerate().filter(|x| moves(x.1)), |(a, along), job| {
            let mut changes = Mat::zeros(columns.nrows(), columns.ncols());
            for k in 0..columns.ncols() {
                let sums = self.neighbour_sums(columns.col_as_slice(k));
                self.combine(&along.blocks, &sums, changes.col_as_slice_mut(k));
            }
            Ok((a, -product(columns.transpose(), changes.as_ref(), job)?))
        })
    }
}

impl PrecisionSystem<'_> {
    /// See [`crate::solver::GaussianSystem::differentiate`].
    pub(super) fn derivatives(&self, residuals: &Residuals, job: Job<'_>) -> Result<Derivatives> {
        let (field, replicates) = (self.field, residuals.replicates as f64);
        let (p, n, parameters) = (field.variables, field.graph().areas(), field.derivatives.len());
        let smoothed = self.smooth(&residuals.columns, job)?;
        let (solved, posterior) = (self.solve_smoothed(&smoothed, job)?, self.posterior(job)?);
        let outer = |x: &Mat<f64>, a, b| (0..x.ncols()).map(|k| x[(a, k)] * x[(b, k)]).sum::<f64>();

        let moments = field.traces(p, |row, col| {
            replicates * posterior.covariance(row, col) + outer(&smoothed, row, col)
        });
        let mut by_nugget = vec![0.0; p];
        for (point, &cell) in self.cells.iter().enumerate() {
            job.check()?;
            by_nugget[cell / n] +=
                outer(&solved, point, point) - replicates * posterior.precision(cell, cell);
        }
        let gradient = Col::from_iter(field.derivatives.iter().map(|along| {
            let quadratic = dot(along.blocks.as_flattened(), moments.as_flattened());
            0.5 * (replicates * along.log_determinant - quadratic + dot(&along.nugget, &by_nugget))
        }));

        // If `x` is the smoothed residual, `Σ_a Σ⁻¹ e` is `−Q⁻¹ Q_a x` plus the nugget's part.
        let mut products = Mat::zeros(self.cells.len(), residuals.averaged() * parameters);
        for replicate in 0..residuals.averaged() {
            let sums = field.neighbour_sums(smoothed.col_as_slice(replicate));
            let mut changes = Mat::zeros(field.cells(), parameters);
            for (a, along) in field.derivatives.iter().enumerate() {
                job.check()?;
                field.combine(&along.blocks, &sums, changes.col_as_slice_mut(a));
            }
            let changes = field.solve(changes.as_ref(), job)?;
            for (a, along) in field.derivatives.iter().enumerate() {
                for (point, &cell) in self.cells.iter().enumerate() {
                    products[(point, replicate * parameters + a)] =
                        along.nugget[cell / n] * solved[(point, replicate)] - changes[(cell, a)];
                }
            }
        }
        Ok(Derivatives { gradient, curvature: Curvature::Average(products) })
    }
}
