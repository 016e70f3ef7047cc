//! Vecchia's likelihood is a function of a few sums over the values. The trend is unknown during
//! the pass, so the sums are quadratic forms in the values and the design together (Guinness 2021).

use faer::{Col, Mat, MatRef};

use crate::solver::{Curvature, Derivatives};
use crate::{Error, Result};

/// These sums are sufficient for the likelihood, its gradient and its information, whatever the
/// trend is.
#[derive(Debug, Clone)]
pub struct VecchiaSums {
    /// The log-determinant, then its derivative by each parameter.
    pub(super) log_determinant: Col<f64>,
    /// With `E` the standardised errors of the values and of the design: `Eᵀ E`, then `Eᵀ ∂E` for
    /// each parameter.
    pub(super) products: Mat<f64>,
    /// The expected information.
    pub(super) information: Mat<f64>,
}

impl VecchiaSums {
    /// Makes sums of zero for a design of `width` columns.
    pub fn zero(width: usize, parameters: usize) -> Self {
        Self {
            log_determinant: Col::zeros(1 + parameters),
            products: Mat::zeros(1 + width, (1 + width) * (1 + parameters)),
            information: Mat::zeros(parameters, parameters),
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.log_determinant += &other.log_determinant;
        self.products += &other.products;
        self.information += &other.information;
    }

    fn entries(&mut self) -> impl Iterator<Item = &mut f64> {
        let columns = self.products.col_iter_mut().chain(self.information.col_iter_mut());
        self.log_determinant.iter_mut().chain(columns.flat_map(|column| column.iter_mut()))
    }

    /// Flattens the sums into numbers that can be sent to another process and added up there.
    pub fn into_numbers(mut self) -> Vec<f64> {
        self.entries().map(|x| *x).collect()
    }

    pub fn from_numbers(width: usize, parameters: usize, numbers: &[f64]) -> Result<Self> {
        let mut sums = Self::zero(width, parameters);
        if sums.entries().count() != numbers.len() {
            return Err(Error::Invalid("The partial sums belong to another likelihood.".into()));
        }
        sums.entries().zip(numbers).for_each(|(entry, &x)| *entry = x);
        Ok(sums)
    }

    /// The sum of `log |Σ|` over the replicates.
    pub fn log_determinant(&self) -> f64 {
        self.log_determinant[0]
    }

    /// The sum of `[z F]ᵀ Σ⁻¹ [z F]` over the replicates, with values `z` and designs `F`.
    pub fn cross_products(&self) -> MatRef<'_, f64> {
        self.products.subcols(0, self.products.nrows())
    }

    /// The derivatives that a Gaussian system would give for the residuals `[z F] · combinations`.
    pub fn derivatives(self, combinations: &Mat<f64>) -> Derivatives {
        let (side, outer) = (self.products.nrows(), combinations * combinations.transpose());
        let log_determinant = self.log_determinant.get(1..).to_owned();
        let gradient = Col::from_fn(log_determinant.nrows(), |a| {
            let products = self.products.subcols((1 + a) * side, side);
            -0.5 * log_determinant[a]
                - (0..side).map(|k| outer.row(k) * products.col(k)).sum::<f64>()
        });
        Derivatives {
            gradient,
            curvature: Curvature::Expected { information: self.information, log_determinant },
        }
    }
}
