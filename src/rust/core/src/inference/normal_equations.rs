//! Generalised least squares from whitened columns.

use faer::{Col, Mat, Side};

use crate::data::Columns;
use crate::{Error, Result};

/// `Σ Fᵀ Σ⁻¹ F` and `Σ Fᵀ Σ⁻¹ z` over replicates.
#[derive(Debug, Clone)]
pub struct NormalEquations {
    pub matrix: Mat<f64>,
    pub right: Col<f64>,
}

impl NormalEquations {
    pub fn zero(width: usize) -> Self {
        Self { matrix: Mat::zeros(width, width), right: Col::zeros(width) }
    }

    /// Adds `sign` times the products of the designs of `left` with the columns of `right`.
    pub fn add(&mut self, left: &Columns, right: &Columns, sign: f64) {
        for replicate in (0..left.replicates).filter(|_| left.width > 0) {
            let design = left.design(replicate).transpose();
            if replicate == 0 || !left.shares_design() {
                let uses = if left.shares_design() { left.replicates as f64 } else { 1.0 };
                self.matrix += design * right.design(replicate) * (sign * uses);
            }
            self.right += design * right.values().col(replicate) * sign;
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        self.matrix += &other.matrix;
        self.right += &other.right;
    }

    /// The estimate and an upper triangular root of its covariance matrix.
    pub fn solve(&self) -> Result<(Col<f64>, Mat<f64>)> {
        let factor = self.matrix.llt(Side::Lower).map_err(|_| Error::Collinear)?;
        let mut root = Mat::identity(self.right.nrows(), self.right.nrows());
        factor.L().transpose().solve_upper_triangular_in_place(&mut root);
        Ok((&root * (root.transpose() * &self.right), root))
    }
}

/// Takes the estimated trend from the values and multiplies the designs by `root`.
pub fn standardise(columns: &mut Columns, estimate: &Col<f64>, root: &Mat<f64>) {
    if columns.width == 0 {
        return;
    }
    for replicate in 0..columns.replicates {
        let trend = columns.design(replicate) * estimate;
        let mut values = columns.matrix.col_mut(replicate);
        values -= trend;
    }
    for start in (columns.replicates..columns.matrix.ncols()).step_by(columns.width) {
        let design = columns.matrix.subcols(start, columns.width) * root;
        columns.matrix.subcols_mut(start, columns.width).copy_from(design);
    }
}
