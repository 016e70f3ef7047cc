//! From sums over the values to the likelihood. The trend is unknown during the pass, so the sums
//! are quadratic forms in the values and the design together (Guinness 2021).

use std::f64::consts::TAU;

use faer::{Col, Mat};

use crate::data::Dataset;
use crate::inference::{Evaluation, Likelihood, Method, Moments, NormalEquations, Tails};
use crate::linalg::log_determinant;
use crate::{Error, Result};

#[derive(Debug, Clone)]
pub struct Sums {
    /// The log-determinant, then its derivative by each parameter.
    pub(super) log_determinant: Col<f64>,
    /// With `E` the standardised errors of the values and of the design: `Eᵀ E`, then `Eᵀ ∂E` for
    /// each parameter.
    pub(super) products: Mat<f64>,
    /// The expected information.
    pub(super) information: Mat<f64>,
    /// Empty unless the pass kept the replicates apart.
    pub moments: Moments,
}

impl Sums {
    /// `width` is that of the design.
    pub fn zero(width: usize, parameters: usize) -> Self {
        Self {
            log_determinant: Col::zeros(1 + parameters),
            products: Mat::zeros(1 + width, (1 + width) * (1 + parameters)),
            information: Mat::zeros(parameters, parameters),
            moments: Moments::default(),
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        self.log_determinant += &other.log_determinant;
        self.products += &other.products;
        self.information += &other.information;
        self.moments.absorb(&other.moments);
    }

    fn entries(&mut self) -> impl Iterator<Item = &mut f64> {
        let columns = self.products.col_iter_mut().chain(self.information.col_iter_mut());
        self.log_determinant.iter_mut().chain(columns.flat_map(|column| column.iter_mut()))
    }

    /// Numbers that can be sent elsewhere and added up.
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

    pub fn evaluation(self, dataset: &Dataset, method: Method) -> Result<Evaluation> {
        let (side, parameters) = (self.products.nrows(), self.information.nrows());
        let form = |k: usize| self.products.subcols(k * side, side);
        let normal = NormalEquations {
            matrix: form(0).get(1.., 1..).to_owned(),
            right: form(0).get(1.., 0).to_owned(),
        };
        let (estimate, root) = normal.solve()?;
        let residual = Col::from_fn(side, |k| if k == 0 { 1.0 } else { -estimate[k - 1] });
        let misfit = |k: usize| residual.transpose() * (form(k) * &residual);

        let mut value =
            -0.5 * (dataset.count() as f64 * TAU.ln() + self.log_determinant[0] + misfit(0));
        let mut gradient =
            Col::from_fn(parameters, |a| -0.5 * self.log_determinant[1 + a] - misfit(1 + a));
        let own_root = &dataset.trend.basis * &root;
        if method == Method::Restricted {
            value += 0.5 * ((side - 1) as f64 * TAU.ln() + log_determinant(own_root.as_ref()));
            for a in 0..parameters {
                let standardised = root.transpose() * form(1 + a).get(1.., 1..) * &root;
                gradient[a] -= standardised.diagonal().column_vector().sum();
            }
        }
        Ok(Evaluation {
            coefficients: &dataset.trend.offset + &dataset.trend.basis * estimate,
            coefficient_covariance: &own_root * own_root.transpose(),
            likelihood: Likelihood { value, gradient, information: self.information },
            tails: None,
        })
    }

    /// The sums must have been weighed by the `tails`.
    pub fn student_evaluation(mut self, dataset: &Dataset, tails: Tails) -> Result<Evaluation> {
        let value = tails.log_densities().map(|density| density.value).sum::<f64>()
            - 0.5 * self.log_determinant[0];
        self.information =
            tails.information(&self.information, &self.log_determinant.get(1..).to_owned());
        let mut evaluation = self.evaluation(dataset, Method::Maximum)?;
        (evaluation.likelihood.value, evaluation.tails) = (value, Some(tails));
        Ok(evaluation)
    }
}
