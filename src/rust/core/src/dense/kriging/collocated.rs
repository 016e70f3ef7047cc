//! Collocated co-kriging: each target is also conditioned on what was measured at it.
//!
//! The co-kriging law at a target is normal, so one more value is a rank-one update of it. The
//! result equals co-kriging with that value among the data, the trend's estimate included.

use std::sync::{Mutex, PoisonError};

use faer::{Col, Mat, MatRef};

use super::{Marginals, Prediction};
use crate::Result;
use crate::data::Targets;
use crate::dense::Regression;
use crate::job::Job;
use crate::kernel::Errors;

/// A value is determined by the others once this share of its variance is left.
const DETERMINED: f64 = 1e-10;
/// How far a determined value may be off, in the model's standard deviations: a hundred times
/// what [`DETERMINED`] leaves.
const SLACK: f64 = 1e-3;

impl Regression<'_> {
    /// Predicts each target from the data and from its own row of `measured` (targets × variables,
    /// NaN where unknown). With [`Errors::Shared`] the target is the sample that was measured.
    ///
    /// A value that the data already determine is passed over. The targets at which such a value
    /// disagrees with the data are returned too, in order.
    pub fn predict_collocated(
        &self,
        targets: &Targets,
        measured: MatRef<'_, f64>,
        errors: Errors,
        job: Job<'_>,
    ) -> Result<(Prediction, Vec<usize>)> {
        let p = self.dataset.variables;
        let impossible = Mutex::new(Vec::new());
        let prediction = self.predict_in_chunks(targets, job, |chunk, evidence, job| {
            let law = self.condition(targets, chunk, evidence, job)?;
            let prior = self.prior(&law.points, Errors::Shared);
            let observed = law.posterior(prior.clone());
            let mut covariance = law.posterior(self.prior(&law.points, errors));
            let mut mean = law.mean;
            for (k, &target) in chunk.iter().enumerate() {
                // What is predicted comes first, then what is measured.
                let mut joint = Normal {
                    mean: Col::from_fn(2 * p, |i| mean[i % p * chunk.len() + k]),
                    covariance: Mat::from_fn(2 * p, 2 * p, |i, j| {
                        let source = if i >= p && j >= p { &observed } else { &covariance };
                        source[(k, i % p, j % p)]
                    }),
                };
                for i in (0..p).filter(|&i| !measured[(target, i)].is_nan()) {
                    if !joint.observe(p + i, measured[(target, i)], prior[(k, i, i)]) {
                        impossible.lock().unwrap_or_else(PoisonError::into_inner).push(target);
                    }
                }
                for i in 0..p {
                    mean[i * chunk.len() + k] = joint.mean[i];
                    (0..p).for_each(|j| covariance[(k, i, j)] = joint.covariance[(i, j)]);
                }
            }
            Ok(Marginals { mean, covariance })
        })?;
        let mut impossible = impossible.into_inner().unwrap_or_else(PoisonError::into_inner);
        impossible.sort_unstable();
        impossible.dedup();
        Ok((prediction, impossible))
    }
}

struct Normal {
    mean: Col<f64>,
    covariance: Mat<f64>,
}

impl Normal {
    /// Conditions on one entry, whose variance without any data is `prior`. Returns whether the
    /// entry can have this value.
    fn observe(&mut self, entry: usize, value: f64, prior: f64) -> bool {
        let (variance, surprise) = (self.covariance[(entry, entry)], value - self.mean[entry]);
        if variance <= DETERMINED * prior {
            return surprise.abs() <= SLACK * prior.sqrt();
        }
        let link = self.covariance.col(entry).to_owned();
        for i in 0..link.nrows() {
            let gain = link[i] / variance;
            self.mean[i] += gain * surprise;
            (0..link.nrows()).for_each(|j| self.covariance[(i, j)] -= gain * link[j]);
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use faer::{col, mat};

    use super::*;

    #[test]
    fn an_observed_entry_moves_the_other_and_cannot_change_again() {
        let mut law = Normal { mean: col![1.0, 2.0], covariance: mat![[2.0, 1.0], [1.0, 4.0]] };
        assert!(law.observe(1, 4.0, 4.0));
        assert_eq!((law.mean[0], law.covariance[(0, 0)]), (1.5, 1.75));
        assert!(law.observe(1, 4.0, 4.0));
        assert!(!law.observe(1, 4.1, 4.0));
        assert_eq!(law.mean, col![1.5, 4.0]);
    }
}
