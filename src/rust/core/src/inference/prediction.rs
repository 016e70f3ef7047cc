//! Predictive laws.

use faer::Col;
use ndarray::{Array2, Array3, ShapeBuilder};

use crate::geometry::Points;
use crate::kernel::{Errors, Kernel};

/// Arrays are in column-major order.
#[derive(Debug, Clone)]
pub struct Prediction {
    /// Targets × variables.
    pub mean: Array2<f64>,
    /// The covariances of the prediction errors at each target: targets × variables × variables.
    pub covariance: Array3<f64>,
}

/// The law at each target of a chunk, without the covariances between targets.
pub struct Marginals {
    /// Stacked by variable.
    pub mean: Col<f64>,
    /// Targets × variables × variables.
    pub covariance: Array3<f64>,
}

/// For each held-out value, in the order given: observed less predicted, and its variance.
#[derive(Debug, Clone)]
pub struct Validation {
    pub errors: Vec<f64>,
    pub variances: Vec<f64>,
}

impl Prediction {
    pub fn zeros(targets: usize, variables: usize) -> Self {
        Self {
            mean: Array2::zeros((targets, variables).f()),
            covariance: Array3::zeros((targets, variables, variables).f()),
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

/// The pairs `(i, j)` with `i ≥ j`.
pub fn lower_pairs(variables: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..variables).flat_map(|i| (0..=i).map(move |j| (i, j)))
}
