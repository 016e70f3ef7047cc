//! The field given values at some points.
//!
//! In an observed cell the signal is the value less `τ u`, with a standard normal error `u`, and in
//! any other cell it is `u` itself. With `S` the diagonal of those factors, the unknowns have the
//! precision matrix `P = S Q S + I_observed`, which stays regular as a nugget vanishes.

use faer::Mat;

use super::Field;
use super::field::entry;
use crate::Result;
use crate::data::Columns;
use crate::geometry::Points;
use crate::job::Job;
use crate::linalg::amplification;
use crate::sparse::{Factor, Inverse};

/// The least `τ`, as a share of the signal's conditional deviation. Its square is below rounding.
const LEAST_ERROR: f64 = 1e-9;

pub(super) struct System<'a> {
    field: &'a Field<'a>,
    /// Of each point.
    pub cells: Vec<usize>,
    /// The diagonal of `S`.
    scales: Vec<f64>,
    factor: Factor<()>,
}

impl<'a> System<'a> {
    /// No two points may have one cell.
    pub fn new(field: &'a Field<'a>, points: Option<&Points>, job: Job<'_>) -> Result<Self> {
        let (n, mut scales) = (field.graph().areas(), vec![1.0; field.cells()]);
        let cells = points.map_or(Vec::new(), |points| field.cells_of(points));
        for (k, &cell) in cells.iter().enumerate() {
            let (variable, degree) =
                (cell / n, field.graph().row(cell % n).map(|link| link.1[0]).sum());
            let known = points.map_or(0.0, |all| all.group(variable, k..k + 1).known_error(0));
            let least = LEAST_ERROR / field.precision([variable; 2], [degree, 0.0]).sqrt();
            scales[cell] = -(field.nugget[variable] + known).sqrt().max(least);
        }
        let mut diagonal = vec![0.0; scales.len()];
        let entries = field.graph().triangle(field.variables).map(|([i, j], [a, b], weights)| {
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
        Ok(Self { field, cells, scales, factor })
    }

    /// `log |Σ|` of the values.
    pub fn log_determinant(&self) -> f64 {
        self.factor.log_determinant() - self.field.log_determinant()
    }

    pub fn bytes(&self) -> f64 {
        self.factor.cost().bytes()
    }

    fn scale(&self, columns: &mut Mat<f64>) {
        for k in 0..columns.ncols() {
            columns.col_as_slice_mut(k).iter_mut().zip(&self.scales).for_each(|(x, s)| *x *= s);
        }
    }

    /// Turns standard normals into errors of simple kriging, in every cell.
    pub fn colour(&self, normals: &mut Mat<f64>, job: Job<'_>) -> Result<()> {
        self.factor.solve_transposed(normals.as_mut(), job)?;
        self.scale(normals);
        Ok(())
    }

    /// Simple kriging of the signal in every cell, from each column of values at the points.
    pub fn smooth(&self, values: &Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        let mut signal = Mat::zeros(self.scales.len(), values.ncols());
        for k in 0..values.ncols() {
            self.cells
                .iter()
                .zip(values.col_as_slice(k))
                .for_each(|(&cell, &x)| signal[(cell, k)] = x);
        }
        let mut change = self.field.multiply(&signal, job)?;
        self.scale(&mut change);
        self.factor.solve(change.as_mut(), job)?;
        self.colour(&mut change, job)?;
        Ok(signal - change)
    }

    /// `Σ⁻¹` times the values that were smoothed.
    pub fn weigh(&self, smoothed: &Mat<f64>, job: Job<'_>) -> Result<Mat<f64>> {
        let all = self.field.multiply(smoothed, job)?;
        Ok(Mat::from_fn(self.cells.len(), all.ncols(), |point, k| all[(self.cells[point], k)]))
    }

    /// Both for the columns of some replicates.
    pub fn solve(&self, columns: &Columns, job: Job<'_>) -> Result<[Columns; 2]> {
        let smoothed = self.smooth(&columns.matrix, job)?;
        let weighted = self.weigh(&smoothed, job)?;
        Ok([smoothed, weighted].map(|matrix| Columns { matrix, ..*columns }))
    }

    pub fn posterior(&'a self, job: Job<'_>) -> Result<Posterior<'a>> {
        Ok(Posterior { system: self, inverse: Inverse::new(&self.factor, job)? })
    }
}

/// What is known of the cells of one area or of neighbours.
pub(super) struct Posterior<'a> {
    system: &'a System<'a>,
    inverse: Inverse<()>,
}

impl Posterior<'_> {
    /// The covariance of the signal given the values.
    pub fn covariance(&self, first: usize, second: usize) -> f64 {
        let scales = &self.system.scales;
        scales[first] * entry(&self.inverse, first, second) * scales[second]
    }

    /// The entry of `Σ⁻¹` between observed cells of one area. It is that of `S⁻¹ (I − P⁻¹) S⁻¹`,
    /// written as `S⁻¹ P⁻¹ S Q` so that nothing cancels.
    pub fn precision(&self, first: usize, second: usize) -> f64 {
        let System { field, scales, .. } = self.system;
        let n = field.graph().areas();
        let terms = (0..field.variables).flat_map(|i| {
            field.graph().row(second % n).map(move |(area, weights)| {
                let cell = i * n + area;
                entry(&self.inverse, first, cell)
                    * scales[cell]
                    * field.precision([i, second / n], weights)
            })
        });
        terms.sum::<f64>() / scales[first]
    }
}
