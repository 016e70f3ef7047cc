//! A model for areas lowers to `Z = (A ⊗ I) x`, where the latent fields `x_k` are independent
//! conditional autoregressions with the precision matrices `D − α_k W`.

use std::sync::Arc;

use super::{Form, Term};
use crate::geometry::Graph;
use crate::numerics::tape::Real;
use crate::{Error, Result};

/// An autoregression is the prior of a model for areas: a sparse precision matrix, and independent
/// measurement errors.
#[derive(Debug, Clone)]
pub struct Autoregression {
    pub graph: Arc<Graph>,
    /// The rows of the lower triangular matrix `A`, whose diagonal is positive.
    pub loadings: Vec<Vec<Real>>,
    /// The spatial dependence `α_k` of each latent field.
    pub dependence: Vec<Real>,
    /// The precision matrix of `Z` is `B ⊗ D + C ⊗ W`. These are the pairs `[B_ij, C_ij]`, by row.
    pub blocks: Vec<[Real; 2]>,
    /// The part of the log-determinant of that matrix that comes from `A`.
    pub log_scale: Real,
    /// The variance of each variable's measurement error.
    pub nugget: Vec<Real>,
}

impl Autoregression {
    /// The autoregression without measurement errors.
    pub(super) fn new(graph: Arc<Graph>, loadings: Vec<Vec<Real>>, dependence: Vec<Real>) -> Self {
        let p = loadings.len();
        let mut inverse: Vec<Vec<Real>> = Vec::new();
        for (i, row) in loadings.iter().enumerate() {
            let known =
                |j: usize| inverse.iter().zip(row).map(|(above, &x)| x * above[j]).sum::<Real>();
            inverse.push((0..p).map(|j| (f64::from(i == j) - known(j)) / row[i]).collect());
        }
        let block = |at: usize| {
            let products = || inverse.iter().map(move |row| row[at / p] * row[at % p]);
            [products().sum(), products().zip(&dependence).map(|(x, &alpha)| -alpha * x).sum()]
        };
        let blocks = (0..p * p).map(block).collect();
        let log_scale =
            -2.0 * graph.areas() as f64 * (0..p).map(|i| loadings[i][i].ln()).sum::<Real>();
        Self { graph, loadings, dependence, blocks, log_scale, nugget: vec![Real::ZERO; p] }
    }

    /// Adds the other terms of the model, which must be uncorrelated measurement errors.
    pub(super) fn with_errors(mut self, terms: &[Term]) -> Result<Self> {
        for term in terms {
            if !matches!(term.form, Form::Nugget)
                || (term.row != term.col && term.weight.value != 0.0)
            {
                let reason = "A model for areas takes only an uncorrelated nugget beside it.";
                return Err(Error::Invalid(reason.into()));
            } else if term.row == term.col {
                self.nugget[term.row] = self.nugget[term.row] + term.weight;
            }
        }
        Ok(self)
    }
}
