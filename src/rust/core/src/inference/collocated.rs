//! Collocated co-kriging: each target is also conditioned on what was measured at it.
//!
//! The co-kriging law at a target is normal, so one more value is a rank-one update of it. The
//! result equals co-kriging with that value among the data, the trend's estimate included.

use faer::{Col, Mat, MatRef};

use super::{Prediction, prior};
use crate::Result;
use crate::geometry::{Points, Sites};
use crate::job::Job;
use crate::kernel::{Errors, Kernel};

/// Targets updated between two looks at the cancel flag.
const CHUNK: usize = 1024;
/// A value is determined by the others once this share of its variance is left.
const DETERMINED: f64 = 1e-10;
/// How far a determined value may be off, in the model's standard deviations: a hundred times
/// what [`DETERMINED`] leaves.
const SLACK: f64 = 1e-3;

/// What was measured at the targets. Each matrix has a row per site and a column per variable.
#[derive(Clone, Copy)]
pub struct Measurements<'a> {
    /// The measured values, with NaN where there is none.
    pub values: MatRef<'a, f64>,
    /// The variance of each value's known error, which adds to the nugget.
    pub error_variances: MatRef<'a, f64>,
}

/// Conditions the law of the signal at each site on its own row of `measured`. With
/// [`Errors::Shared`] it becomes the law of the sample that was measured.
///
/// A value that the data already determine is passed over. The sites at which such a value
/// disagrees with the data are returned, in order.
pub fn collocate(
    law: &mut Prediction,
    kernel: &Kernel,
    sites: &Sites,
    measured: Measurements<'_>,
    errors: Errors,
    job: Job<'_>,
) -> Result<Vec<usize>> {
    let (p, mut impossible) = (kernel.variables(), Vec::new());
    for chunk in Vec::from_iter(0..sites.len()).chunks(CHUNK) {
        job.check()?;
        let points = Points::all_variables(sites, chunk, p);
        let total = prior(kernel, &points, Errors::Shared);
        let noise = &total - prior(kernel, &points, Errors::Excluded);
        for (k, &site) in chunk.iter().enumerate() {
            // What is predicted comes first, then what is measured.
            let mut joint = Normal {
                mean: Col::from_fn(2 * p, |i| law.mean[(site, i % p)]),
                covariance: Mat::from_fn(2 * p, 2 * p, |i, j| {
                    let is_noisy = errors == Errors::Shared || (i >= p && j >= p);
                    law.covariance[(site, i % p, j % p)]
                        + f64::from(is_noisy) * noise[(k, i % p, j % p)]
                }),
            };
            for i in (0..p).filter(|&i| !measured.values[(site, i)].is_nan()) {
                joint.covariance[(p + i, p + i)] += measured.error_variances[(site, i)];
                if !joint.observe(p + i, measured.values[(site, i)], total[(k, i, i)]) {
                    impossible.push(site);
                }
            }
            for i in 0..p {
                law.mean[(site, i)] = joint.mean[i];
                (0..p).for_each(|j| law.covariance[(site, i, j)] = joint.covariance[(i, j)]);
                law.covariance[(site, i, i)] = joint.covariance[(i, i)].max(0.0);
            }
        }
    }
    impossible.dedup();
    Ok(impossible)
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
