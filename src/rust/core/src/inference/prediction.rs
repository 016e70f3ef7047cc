//! Predictive laws.

use faer::Col;
use ndarray::{Array2, Array3, ShapeBuilder};

use super::Blocks;
use crate::Result;
use crate::data::Targets;
use crate::geometry::Points;
use crate::job::Job;
use crate::kernel::{Errors, Kernel};
use crate::model::lower_pairs;

/// Data that a solver has made ready for co-kriging.
pub trait Predictor: Sync {
    fn kernel(&self) -> &Kernel;

    /// The law of every variable at every target.
    fn predict(&self, targets: &Targets, errors: Errors, job: Job<'_>) -> Result<Prediction>;

    /// The law of every variable's average over each block.
    fn predict_blocks(&self, blocks: &Blocks<'_>, job: Job<'_>) -> Result<Prediction>;
}

/// Arrays are in column-major order.
#[derive(Debug, Clone)]
pub struct Prediction {
    /// Targets × variables.
    pub mean: Array2<f64>,
    /// The covariances of the prediction errors at each target: targets × variables × variables.
    pub covariance: Array3<f64>,
    /// How many targets had too few neighbours, and took the fitted trend.
    pub unsupported: usize,
}

/// The law at each target of a chunk, without the covariances between targets.
pub struct Marginals {
    /// Stacked by variable.
    pub mean: Col<f64>,
    /// Targets × variables × variables.
    pub covariance: Array3<f64>,
}

impl Prediction {
    pub fn zeros(targets: usize, variables: usize) -> Self {
        Self {
            mean: Array2::zeros((targets, variables).f()),
            covariance: Array3::zeros((targets, variables, variables).f()),
            unsupported: 0,
        }
    }

    /// Takes the law of the `chosen` targets.
    pub fn store(&mut self, chosen: &[usize], law: &Marginals) {
        for ((k, i, j), &value) in law.covariance.indexed_iter() {
            self.mean[(chosen[k], i)] = law.mean[i * chosen.len() + k];
            // Rounding can leave a variance just below zero at a data site.
            self.covariance[(chosen[k], i, j)] = if i == j && value < 0.0 { 0.0 } else { value };
        }
    }
}

/// The model's covariances at each site of `points`, which have every variable at every site:
/// sites × variables × variables.
pub fn prior(kernel: &Kernel, points: &Points, errors: Errors) -> Array3<f64> {
    let p = kernel.variables();
    let mut prior = Array3::zeros((points.len() / p, p, p));
    for (i, j) in lower_pairs(p) {
        let [rows, cols] = [i, j].map(|variable| points.group(variable, points.span(variable)));
        for (k, value) in kernel.collocated(&rows, &cols, errors).into_iter().enumerate() {
            (prior[(k, i, j)], prior[(k, j, i)]) = (value, value);
        }
    }
    prior
}
