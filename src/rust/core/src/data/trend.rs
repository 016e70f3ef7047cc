//! The ordinary least-squares trend is taken out of the data before anything is squared.
//!
//! Solvers then see residuals and an orthonormal design, so a mean of 1e9 or a covariate in
//! metres from the equator costs them no digits.

use faer::{Col, Mat};

use super::{Observations, positions_by_label};
use crate::numerics::job::Job;
use crate::{Error, Result};

/// A trend maps coefficients `b` of the orthonormal design to the user's, `offset + basis · b`.
#[derive(Debug, Clone)]
pub struct Trend {
    /// The ordinary least-squares estimate.
    pub offset: Col<f64>,
    /// The upper triangular matrix by which the design is multiplied to become orthonormal.
    pub basis: Mat<f64>,
}

impl Trend {
    pub fn zero(width: usize) -> Self {
        Self { offset: Col::zeros(width), basis: Mat::zeros(width, width) }
    }

    /// Finds the basis, and leaves the offset at zero. Each variable is taken on its own, so that
    /// rounding in the units of one never reaches another.
    pub(super) fn new(observations: &Observations, job: Job<'_>) -> Result<Self> {
        let design = &observations.design;
        let mut trend = Self::zero(design.ncols());
        for rows in positions_by_label(&observations.variable) {
            job.check()?;
            let is_own = |&j: &usize| rows.iter().any(|&i| design[(i, j)] != 0.0);
            let own = Vec::from_iter((0..design.ncols()).filter(is_own));
            let block = Mat::from_fn(rows.len(), own.len(), |i, j| design[(rows[i], own[j])]);
            let basis = orthonormalising_basis(&block)?;
            for (i, j) in (0..own.len()).flat_map(|j| (0..=j).map(move |i| (i, j))) {
                trend.basis[(own[i], own[j])] = basis[(i, j)];
            }
        }
        Ok(trend)
    }
}

/// Returns `R⁻¹`, where `R` is the triangle of the design's QR decomposition.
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
