//! A model for areas lowers to `Z = (A ⊗ I) x`, where the latent fields `x` are conditional
//! autoregressions. They form independent groups, each with the precision matrix
//! `I ⊗ D − B ⊗ E − Bᵀ ⊗ Eᵀ`. Here `E = (W + S) / 2` in the terms of a [`Graph`], so a group of one
//! field has the precision matrix `D − B W`.

use std::sync::Arc;

use super::{Dynamics, Form, Term};
use crate::geometry::Graph;
use crate::numerics::tape::Real;
use crate::{Error, Result};

/// A matrix over some fields and the areas is a sum of Kronecker products with `D`, `W` and `S`.
/// These are its three coefficients for each pair of fields, by row.
pub type GraphBlocks<T> = Vec<[T; 3]>;

/// An autoregression is the prior of a model for areas: a sparse precision matrix, and independent
/// measurement errors.
#[derive(Debug, Clone)]
pub struct Autoregression {
    pub graph: Arc<Graph>,
    /// The rows of the lower triangular matrix `A`, whose diagonal is positive.
    pub loadings: Vec<Vec<Real>>,
    /// The precision matrix of each group of latent fields. All groups are equally large.
    pub groups: Vec<GraphBlocks<Real>>,
    /// The precision matrix of `Z`.
    pub blocks: GraphBlocks<Real>,
    /// The part of the log-determinant of that matrix that comes from `A`.
    pub log_scale: Real,
    /// The variance of each variable's measurement error.
    pub nugget: Vec<Real>,
    /// If given, `Z` is what is added at each step of this autoregression in time.
    pub dynamics: Option<Arc<Dynamics>>,
}

impl Autoregression {
    /// The autoregression without measurement errors. `dependence` has the matrix `B` of each
    /// group, by row.
    pub(super) fn new(
        graph: Arc<Graph>,
        loadings: Vec<Vec<Real>>,
        dependence: &[Vec<Real>],
    ) -> Self {
        let (p, width) = (loadings.len(), loadings.len() / dependence.len());
        let mut inverse: Vec<Vec<Real>> = Vec::new();
        for (i, row) in loadings.iter().enumerate() {
            let known =
                |j: usize| inverse.iter().zip(row).map(|(above, &x)| x * above[j]).sum::<Real>();
            inverse.push((0..p).map(|j| (f64::from(i == j) - known(j)) / row[i]).collect());
        }
        let groups = Vec::from_iter(dependence.iter().map(|b| latent_precision(b, width)));
        let entry = |at: usize, part: usize| {
            let of_group = |(group, rows): (&GraphBlocks<Real>, &[Vec<Real>])| {
                let product = |k: usize| rows[k / width][at / p] * rows[k % width][at % p];
                (0..group.len()).map(|k| group[k][part] * product(k)).sum::<Real>()
            };
            groups.iter().zip(inverse.chunks(width)).map(of_group).sum()
        };
        let blocks = (0..p * p).map(|at| [0, 1, 2].map(|part| entry(at, part))).collect();
        let log_scale =
            -2.0 * graph.areas() as f64 * (0..p).map(|i| loadings[i][i].ln()).sum::<Real>();
        let nugget = vec![Real::ZERO; p];
        Self { graph, loadings, groups, blocks, log_scale, nugget, dynamics: None }
    }

    /// The number of latent fields in a group.
    pub fn group_size(&self) -> usize {
        self.loadings.len() / self.groups.len()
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

/// The symmetric part of `B` multiplies `W`, and the rest of it multiplies `S`.
fn latent_precision(dependence: &[Real], width: usize) -> GraphBlocks<Real> {
    let block = |at: usize| {
        let (i, j) = (at / width, at % width);
        let (own, mirrored) = (dependence[at], dependence[j * width + i]);
        [f64::from(i == j).into(), -own.midpoint(mirrored), 0.5 * (mirrored - own)]
    };
    (0..dependence.len()).map(block).collect()
}
