//! The derivatives of the likelihood of a model for areas.
//!
//! By Fisher's identity the gradient is the expectation, given the data, of the gradient of the
//! signal's log density: `(∂ log |Q| − E xᵀ ∂Q x) / 2`. That needs covariances only between
//! neighbouring areas.

use faer::{Col, Mat};

use super::{ArealField, PrecisionSystem};
use crate::Result;
use crate::geometry::GraphEntry;
use crate::numerics::job::Job;
use crate::numerics::simd::dot;
use crate::numerics::tape::Tape;
use crate::solver::sparse::SelectedInverse;
use crate::solver::{Curvature, Derivatives, Residuals};

/// The derivatives of an [`ArealField`] with respect to one parameter.
#[derive(Clone)]
pub(super) struct FieldDerivative {
    blocks: Vec<[f64; 2]>,
    nugget: Vec<f64>,
    log_determinant: f64,
}

impl ArealField<'_> {
    /// Differentiates the field by each parameter of the tape.
    pub(super) fn differentiate(&self, tape: &Tape, job: Job<'_>) -> Result<Vec<FieldDerivative>> {
        let (p, prior, mut gradient) = (self.variables, self.prior, tape.differentiator());
        let zero = FieldDerivative {
            blocks: vec![[0.0; 2]; p * p],
            nugget: vec![0.0; p],
            log_determinant: 0.0,
        };
        let mut all = vec![zero; tape.parameters()];
        for (k, &entry) in prior.blocks.as_flattened().iter().enumerate() {
            job.check()?;
            gradient(entry).into_iter().for_each(|(a, rate)| all[a].blocks[k / 2][k % 2] = rate);
        }
        for (k, &variance) in prior.nugget.iter().enumerate() {
            gradient(variance).into_iter().for_each(|(a, rate)| all[a].nugget[k] = rate);
        }
        // The derivative of `log |D − α W|` by `α` is `−tr((D − α W)⁻¹ W)`.
        let through_dependence =
            job.map(self.factors.iter().zip(&prior.dependence), |(factor, &alpha), job| {
                let inverse = SelectedInverse::new(factor, job)?;
                let terms = self
                    .graph()
                    .triangle(1)
                    .map(|x| x.weights[1] * inverse.entry(x.areas[0], x.areas[1]));
                Ok((alpha, -2.0 * terms.sum::<f64>()))
            })?;
        for (x, slope) in through_dependence.into_iter().chain([(prior.log_scale, 1.0)]) {
            gradient(x).into_iter().for_each(|(a, rate)| all[a].log_determinant += slope * rate);
        }
        Ok(all)
    }
}

impl PrecisionSystem<'_> {
    /// See [`crate::solver::GaussianSystem::differentiate`].
    pub(super) fn derivatives(&self, residuals: &Residuals, job: Job<'_>) -> Result<Derivatives> {
        let (field, replicates) = (self.field, residuals.replicates as f64);
        let (p, n, parameters) = (field.variables, field.graph().areas(), field.derivatives.len());
        let smoothed = self.smooth(&residuals.columns, job)?;
        let (solved, posterior) = (self.solve_smoothed(&smoothed, job)?, self.posterior(job)?);
        let product =
            |x: &Mat<f64>, a, b| (0..x.ncols()).map(|k| x[(a, k)] * x[(b, k)]).sum::<f64>();

        // These are `E x_iᵀ D x_j` and `E x_iᵀ W x_j`, doubled below the diagonal.
        let mut moments = vec![[0.0; 2]; p * p];
        for GraphEntry { variables: [i, j], areas: [a, b], weights: [d, w] } in
            field.graph().triangle(p)
        {
            let (row, col, sums) = (i * n + a, j * n + b, &mut moments[i * p + j]);
            let expected =
                replicates * posterior.covariance(row, col) + product(&smoothed, row, col);
            let expected = if row == col { expected } else { 2.0 * expected };
            *sums = [sums[0] + d * expected, sums[1] + w * expected];
        }
        let mut by_nugget = vec![0.0; p];
        for (point, &cell) in self.cells.iter().enumerate() {
            job.check()?;
            by_nugget[cell / n] +=
                product(&solved, point, point) - replicates * posterior.precision(cell, cell);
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
