//! Takes the least-squares trend out of the data before anything is squared.
//!
//! Solvers then see residuals and an orthonormal design, so a mean of 1e9 or a covariate in
//! metres from the equator costs them no digits.

use faer::{Col, Mat};

use super::Observations;
use crate::job::Job;
use crate::{Error, Result};

/// The way back to the user's coefficients: `offset + basis · b`.
#[derive(Debug, Clone)]
pub struct Trend {
    pub offset: Col<f64>,
    /// Upper triangular.
    pub basis: Mat<f64>,
}

impl Trend {
    pub fn none() -> Self {
        Self { offset: Col::zeros(0), basis: Mat::zeros(0, 0) }
    }

    /// The trend, the residuals and the orthonormal design.
    pub(super) fn remove(
        observations: &Observations,
        job: Job<'_>,
    ) -> Result<(Self, Vec<f64>, Mat<f64>)> {
        let Observations { design, value, variable, .. } = observations;
        let width = design.ncols();
        let mut trend = Self { offset: Col::zeros(width), basis: Mat::zeros(width, width) };
        let (mut residuals, mut orthonormal) = (value.clone(), Mat::zeros(value.len(), width));
        // Each variable on its own, so that rounding in one's units never reaches another's.
        for rows in super::positions_by_label(variable) {
            job.check()?;
            let columns: Vec<usize> =
                (0..width).filter(|&j| rows.iter().any(|&i| design[(i, j)] != 0.0)).collect();
            let block =
                Mat::from_fn(rows.len(), columns.len(), |i, j| design[(rows[i], columns[j])]);
            let basis = orthonormalising_basis(&block)?;
            job.check()?;
            let unit = &block * &basis;
            let values = Col::from_fn(rows.len(), |i| value[rows[i]]);
            let offset = &basis * (unit.transpose() * &values);
            let left = values - &block * &offset;
            rows.iter().zip(left.iter()).for_each(|(&row, &residual)| residuals[row] = residual);
            for (j, &column) in columns.iter().enumerate() {
                trend.offset[column] = offset[j];
                columns
                    .iter()
                    .enumerate()
                    .for_each(|(i, &row)| trend.basis[(row, column)] = basis[(i, j)]);
                rows.iter()
                    .enumerate()
                    .for_each(|(i, &row)| orthonormal[(row, column)] = unit[(i, j)]);
            }
        }
        Ok((trend, residuals, orthonormal))
    }
}

/// `R⁻¹` of the QR decomposition.
fn orthonormalising_basis(design: &Mat<f64>) -> Result<Mat<f64>> {
    let mut basis = Mat::identity(design.ncols(), design.ncols());
    if design.ncols() > design.nrows() {
        return Err(Error::Collinear);
    }
    if design.ncols() > 0 {
        design.qr().thin_R().solve_upper_triangular_in_place(&mut basis);
    }
    if basis.is_all_finite() { Ok(basis) } else { Err(Error::Collinear) }
}
