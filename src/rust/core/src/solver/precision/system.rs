//! This system describes a field of areas given its values at some points.
//!
//! In an observed cell the signal is the value minus `τ u`, where `τ` is the standard deviation of
//! the error and `u` is standard normal. In any other cell the signal is `u` itself. Let `S` be the
//! diagonal matrix of the factors `−τ` and 1. The unknowns `u` then have the precision matrix
//! `P = S Q S + I_observed`, which stays regular as the nugget vanishes.

use std::sync::OnceLock;

use faer::{Mat, concat};

use super::ArealField;

use crate::Result;
use crate::geometry::{GraphEntry, Points};
use crate::kernel::Errors;
use crate::numerics::job::Job;
use crate::numerics::linalg::{amplification, select_rows};
use crate::solver::sparse::{SelectedInverse, SparseFactor};
use crate::solver::{Derivatives, GaussianSystem, Residuals};

/// The least `τ`, as a share of the signal's standard deviation given all other cells. Its square
/// is below rounding error.
const LEAST_ERROR: f64 = 1e-9;

/// This is the Gaussian system of a model for areas, which rests on a sparse factor of `P`.
pub struct PrecisionSystem<'a> {
    pub(super) field: &'a ArealField<'a>,
    /// The cell of each point.
    pub(super) cells: Vec<usize>,
    /// The diagonal of `S`.
    scales: Vec<f64>,
    factor: SparseFactor<()>,
    /// The entries of `P⁻¹` between neighbouring areas, found on first use.
    inverse: OnceLock<SelectedInverse<()>>,
}

impl<'a> PrecisionSystem<'a> {
    /// Factorises the system. No two points may lie in the same cell.
    pub fn new(field: &'a ArealField<'a>, points: &Points, job: Job<'_>) -> Result<Self> {
        let (n, mut scales) = (field.graph().areas(), vec![1.0; field.cells()]);
        let cells = field.cells_of(points);
        for (k, &cell) in cells.iter().enumerate() {
            let (variable, degree) =
                (cell / n, field.graph().row(cell % n).map(|link| link.1[0]).sum());
            let variance = field.error_variance(cell, Errors::Shared) + points.known_error(k);
            let least = LEAST_ERROR / field.precision([variable; 2], [degree, 0.0, 0.0]).sqrt();
            scales[cell] = -variance.sqrt().max(least);
        }
        let mut diagonal = vec![0.0; scales.len()];
        let entries = field.graph().triangle(field.variables).map(|entry| {
            let GraphEntry { variables: [i, j], areas: [a, b], weights } = entry;
            let [row, col] = [i * n + a, j * n + b];
            let error = f64::from(row == col && scales[row] < 0.0);
            let entry = scales[row] * field.precision([i, j], weights) * scales[col] + error;
            if row == col {
                diagonal[row] = entry;
            }
            entry
        });
        let factor = field.factorise(field.variables, entries.collect(), job)?;
        job.note_amplification(amplification(
            &diagonal,
            |probe| factor.solve(probe, job),
            |probe| factor.solve_transposed(probe, job),
        )?);
        Ok(Self { field, cells, scales, factor, inverse: OnceLock::new() })
    }

    fn scale(&self, columns: &mut Mat<f64>) {
        for k in 0..columns.ncols() {
            columns.col_as_slice_mut(k).iter_mut().zip(&self.scales).for_each(|(x, s)| *x *= s);
        }
    }

    /// Puts each row of `values` in the cell of its point, and zeros in the other cells.
    fn in_cells(&self, values: &Mat<f64>) -> Mat<f64> {
        let mut all = Mat::zeros(self.scales.len(), values.ncols());
        for (mut out, values) in all.col_iter_mut().zip(values.col_iter()) {
            self.cells.iter().zip(values.iter()).for_each(|(&cell, &x)| out[cell] = x);
        }
        all
    }

    /// Turns standard normal deviates into draws of the error of simple co-kriging, in every cell.
    pub(super) fn colour(&self, normals: &mut Mat<f64>, job: Job<'_>) -> Result<()> {
        self.factor.solve_transposed(normals.as_mut(), job)?;
        self.scale(normals);
        Ok(())
    }

    /// Predicts the signal in every cell by simple co-kriging, from each column of values at the
    /// points.
    pub(super) fn smooth(&self, values: &Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        let signal = self.in_cells(values);
        let mut change = self.field.multiply(&signal, job)?;
        self.scale(&mut change);
        self.factor.solve(change.as_mut(), job)?;
        self.colour(&mut change, job)?;
        Ok(signal - change)
    }

    /// Returns `Σ⁻¹` times some values, from the result of [`PrecisionSystem::smooth`] for them.
    pub(super) fn solve_smoothed(&self, smoothed: &Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        Ok(select_rows(&self.field.multiply(smoothed, job)?, &self.cells))
    }

    pub(super) fn posterior(&self, job: Job<'_>) -> Result<Posterior<'_>> {
        if self.inverse.get().is_none() {
            drop(self.inverse.set(SelectedInverse::new(&self.factor, job)?));
        }
        Ok(Posterior { system: self, inverse: self.inverse.get().expect("it was just set") })
    }
}

impl GaussianSystem for PrecisionSystem<'_> {
    fn log_determinant(&self) -> f64 {
        self.factor.log_determinant() - self.field.log_determinant()
    }

    fn bytes(&self) -> f64 {
        self.factor.symbolic.cost.bytes()
    }

    /// `Σ` is the covariance `R Rᵀ` of the signal plus `τ²`, so `W` stacks `Rᵀ Σ⁻¹` on `τ Σ⁻¹`.
    fn whiten(&self, columns: Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        let mut solved = self.in_cells(&self.solve(columns, job)?);
        let signal = self.field.multiply_root(solved.as_ref(), job)?;
        self.scale(&mut solved);
        Ok(concat![[signal], [solved]])
    }

    fn solve(&self, columns: Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        self.solve_smoothed(&self.smooth(&columns, job)?, job)
    }

    fn differentiate(&self, residuals: Residuals, job: Job<'_>) -> Result<Derivatives> {
        self.derivatives(&residuals, job)
    }
}

/// The posterior gives covariances between the cells of one area, or of neighbouring areas.
pub(super) struct Posterior<'a> {
    system: &'a PrecisionSystem<'a>,
    inverse: &'a SelectedInverse<()>,
}

impl Posterior<'_> {
    /// The covariance of the signal given the values.
    pub fn covariance(&self, first: usize, second: usize) -> f64 {
        let scales = &self.system.scales;
        scales[first] * self.inverse.entry(first, second) * scales[second]
    }

    /// The entry of `Σ⁻¹` between observed cells of one area. It is that of `S⁻¹ (I − P⁻¹) S⁻¹`,
    /// written as `S⁻¹ P⁻¹ S Q` so that nothing cancels.
    pub fn precision(&self, first: usize, second: usize) -> f64 {
        let PrecisionSystem { field, scales, .. } = self.system;
        let n = field.graph().areas();
        let terms = (0..field.variables).flat_map(|i| {
            field.graph().row(second % n).map(move |(area, weights)| {
                let cell = i * n + area;
                self.inverse.entry(first, cell)
                    * scales[cell]
                    * field.precision([second / n, i], weights)
            })
        });
        terms.sum::<f64>() / scales[first]
    }
}
