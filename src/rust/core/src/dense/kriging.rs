//! Simple and universal co-kriging, a chunk of targets at a time.

use faer::{Col, Mat, MatMut};
use ndarray::Array3;

use super::Regression;
use crate::Result;
use crate::data::{Targets, positions_by_label};
use crate::geometry::Points;
use crate::inference::{Blocks, Marginals, Prediction, lower_pairs, prior};
use crate::job::Job;
use crate::kernel::{Errors, Part};
use crate::linalg::{Square, Triangle, add_product};
use crate::simd::dot;

/// Columns solved together: enough for the product kernels to reach their peak.
const CHUNK_COLUMNS: usize = 384;

/// The data of one replicate, as they bear on targets.
#[derive(Clone, Copy)]
pub(super) struct Evidence<'a> {
    pattern: usize,
    position: usize,
    factor: &'a Square<'a>,
}

/// The law of every variable at some targets, stacked by variable. Its covariance is the
/// model's, less `explainedᵀ explained`, plus `trend_errorᵀ trend_error`.
pub(super) struct Conditional {
    pub points: Points,
    pub mean: Col<f64>,
    pub explained: Mat<f64>,
    pub trend_error: Mat<f64>,
}

impl Regression<'_> {
    /// Runs `work` on the targets of each replicate, with that replicate's data if it has any.
    pub(super) fn each_replicate(
        &self,
        targets: &Targets,
        job: Job<'_>,
        mut work: impl FnMut(usize, &[usize], Option<Evidence<'_>>) -> Result<()>,
    ) -> Result<()> {
        let mut by_pattern = vec![Vec::new(); self.dataset.patterns.len()];
        for (replicate, chosen) in positions_by_label(&targets.replicate).into_iter().enumerate() {
            match self.dataset.find(replicate) {
                _ if chosen.is_empty() => {}
                Some((pattern, position)) => {
                    by_pattern[pattern].push((replicate, position, chosen))
                }
                None => work(replicate, &chosen, None)?,
            }
        }
        for (pattern, replicates) in
            by_pattern.iter().enumerate().filter(|entry| !entry.1.is_empty())
        {
            self.with_factor(pattern, job, |factor| {
                replicates.iter().try_for_each(|&(replicate, position, ref chosen)| {
                    work(replicate, chosen, Some(Evidence { pattern, position, factor }))
                })
            })?;
        }
        Ok(())
    }

    pub(super) fn condition(
        &self,
        targets: &Targets,
        chosen: &[usize],
        evidence: Option<Evidence<'_>>,
        job: Job<'_>,
    ) -> Result<Conditional> {
        self.condition_through(targets, chosen, evidence, job, |points, out| {
            self.kernel.fill_matrix(points, Part::All, Errors::Excluded, out, job)
        })
    }

    /// `link([data, targets], out)` writes their covariances to a matrix of zeros.
    fn condition_through(
        &self,
        targets: &Targets,
        chosen: &[usize],
        evidence: Option<Evidence<'_>>,
        job: Job<'_>,
        link: impl FnOnce([&Points; 2], MatMut<'_, f64>) -> Result<()>,
    ) -> Result<Conditional> {
        let points = Points::all_variables(&targets.sites, chosen, self.dataset.variables);
        let design = Mat::from_fn(targets.owner.len(), points.len(), |column, k| {
            let (variable, target) = (k / chosen.len(), chosen[k % chosen.len()]);
            if targets.owner[column] == variable { targets.design[(target, column)] } else { 0.0 }
        });
        let mut law = Conditional {
            mean: design.transpose() * &self.coefficients,
            explained: Mat::zeros(0, points.len()),
            trend_error: self.root.transpose() * &design,
            points,
        };
        if let Some(Evidence { pattern, position, factor }) = evidence {
            let (data, columns) =
                (&self.dataset.patterns[pattern].points, &self.whitened[pattern].columns);
            law.explained = Mat::zeros(data.len(), law.points.len());
            link([data, &law.points], law.explained.as_mut())?;
            Triangle::lower(factor.view()).solve(law.explained.as_mut(), job)?;
            let residuals = columns.values().subcols(position, 1);
            add_product(law.mean.as_mat_mut(), law.explained.transpose(), residuals, 1.0, job)?;
            let design = columns.design(position).transpose();
            add_product(law.trend_error.as_mut(), design, law.explained.as_ref(), -1.0, job)?;
        }
        Ok(law)
    }

    /// Gathers what `marginals` gives for each chunk of targets.
    fn predict_in_chunks(
        &self,
        targets: &Targets,
        job: Job<'_>,
        marginals: impl Fn(&[usize], Option<Evidence<'_>>, Job<'_>) -> Result<Marginals> + Sync,
    ) -> Result<Prediction> {
        let (count, p) = (targets.sites.len(), self.dataset.variables);
        let mut result = Prediction::zeros(count, p);
        let size = CHUNK_COLUMNS.div_ceil(p);
        job.announce(count);
        self.each_replicate(targets, job, |_, chosen, evidence| {
            for batch in chosen.chunks(size * 64 * job.threads()) {
                let parts = job.map(batch.chunks(size).collect(), |chunk, job| {
                    let part = marginals(chunk, evidence, job)?;
                    job.advance(chunk.len());
                    Ok((chunk, part))
                })?;
                parts.iter().for_each(|(chunk, part)| result.store(chunk, part));
            }
            Ok(())
        })?;
        Ok(result)
    }
}

impl Conditional {
    /// The error covariances at each target, from the model's.
    fn posterior(&self, mut covariance: Array3<f64>) -> Array3<f64> {
        let (count, p, _) = covariance.dim();
        for ((i, j), k) in lower_pairs(p).flat_map(|pair| (0..count).map(move |k| (pair, k))) {
            let inner =
                |m: &Mat<f64>| dot(m.col_as_slice(i * count + k), m.col_as_slice(j * count + k));
            let value = covariance[(k, i, j)] - inner(&self.explained) + inner(&self.trend_error);
            (covariance[(k, i, j)], covariance[(k, j, i)]) = (value, value);
        }
        covariance
    }
}

/// Predicts every variable at every target. With [`Errors::Shared`] the target is a new
/// measurement, whose error is independent of the data's.
pub fn predict(
    regression: &Regression<'_>,
    targets: &Targets,
    errors: Errors,
    job: Job<'_>,
) -> Result<Prediction> {
    regression.predict_in_chunks(targets, job, |chunk, evidence, job| {
        let law = regression.condition(targets, chunk, evidence, job)?;
        let covariance = law.posterior(prior(regression.kernel, &law.points, errors));
        Ok(Marginals { mean: law.mean, covariance })
    })
}

/// Predicts the average of every variable over each block, without measurement error.
/// Covariances are averaged before the solve, so a block costs one however many points it has.
pub fn predict_blocks(
    regression: &Regression<'_>,
    blocks: &Blocks<'_>,
    job: Job<'_>,
) -> Result<Prediction> {
    let (centres, kernel) = (blocks.centres(), regression.kernel);
    regression.predict_in_chunks(&centres, job, |chunk, evidence, job| {
        let law =
            regression.condition_through(&centres, chunk, evidence, job, |[data, _], out| {
                blocks.add_covariances(kernel, data, chunk, out, job)
            })?;
        Ok(Marginals {
            covariance: law.posterior(blocks.prior(kernel, chunk, job)?),
            mean: law.mean,
        })
    })
}
