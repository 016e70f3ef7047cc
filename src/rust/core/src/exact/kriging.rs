//! Simple and universal co-kriging, a chunk of targets at a time.

use faer::{Col, Mat, MatMut};
use ndarray::Array3;

use super::Regression;
use super::factor::{DENSE_COLUMNS, Factor};
use crate::Result;
use crate::data::{Targets, positions_by_label};
use crate::geometry::{Location, Points};
use crate::inference::{Blocks, Marginals, Prediction, Predictor, prior};
use crate::job::Job;
use crate::kernel::{Errors, Kernel};
use crate::linalg::add_product;
use crate::model::lower_pairs;
use crate::simd::dot;

/// The data of one replicate, as they bear on targets.
#[derive(Clone, Copy)]
pub(super) struct Evidence<'a> {
    pattern: usize,
    position: usize,
    factor: &'a Factor<'a>,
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
        let locations = chosen.iter().map(|&k| targets.sites.locations[k]);
        self.condition_through(targets, chosen, locations, evidence, job, |kernel, points, out| {
            kernel.fill_signal(points, out, job)
        })
    }

    /// `link(kernel, [data, targets], out)` writes their covariances to a matrix of zeros, for
    /// targets that are made of the `locations`.
    fn condition_through(
        &self,
        targets: &Targets,
        chosen: &[usize],
        locations: impl Iterator<Item = Location>,
        evidence: Option<Evidence<'_>>,
        job: Job<'_>,
        link: impl FnOnce(&Kernel, [&Points; 2], MatMut<'_, f64>) -> Result<()>,
    ) -> Result<Conditional> {
        let points = Points::all_variables(&targets.sites, chosen, self.dataset.variables);
        let design = targets.stacked_design(chosen, self.dataset.variables);
        let mut law = Conditional {
            mean: design.transpose() * &self.coefficients,
            explained: Mat::zeros(0, points.len()),
            trend_error: self.root.transpose() * &design,
            points,
        };
        if let Some(Evidence { pattern, position, factor }) = evidence {
            let (data, columns) =
                (&self.dataset.patterns[pattern].points, &self.whitened[pattern].columns);
            let explained = factor.explain_signal(
                (self.kernel, data),
                (locations, law.points.len()),
                |kernel, some, out| link(kernel, [some, &law.points], out),
                job,
            )?;
            let residuals = explained.matching(columns.values().subcols(position, 1));
            let design = explained.matching(columns.design(position));
            law.explained = explained.values;
            add_product(
                law.mean.as_mat_mut(),
                law.explained.transpose(),
                residuals.as_ref(),
                1.0,
                job,
            )?;
            add_product(
                law.trend_error.as_mut(),
                design.transpose(),
                law.explained.as_ref(),
                -1.0,
                job,
            )?;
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
        job.announce(count);
        self.each_replicate(targets, job, |_, chosen, evidence| {
            let (chosen, columns) = match evidence {
                Some(evidence) => {
                    evidence.factor.arrange(chosen, |k| targets.sites.locations[k], job)?
                }
                None => (chosen.to_vec(), DENSE_COLUMNS),
            };
            let size = columns.div_ceil(p);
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

impl Predictor for Regression<'_> {
    fn kernel(&self) -> &Kernel {
        self.kernel
    }

    fn predict(&self, targets: &Targets, errors: Errors, job: Job<'_>) -> Result<Prediction> {
        self.predict_in_chunks(targets, job, |chunk, evidence, job| {
            let law = self.condition(targets, chunk, evidence, job)?;
            let covariance = law.posterior(prior(self.kernel, &law.points, errors));
            Ok(Marginals { mean: law.mean, covariance })
        })
    }

    /// Covariances are averaged before the solve, so a block costs one however many points it has.
    fn predict_blocks(&self, blocks: &Blocks<'_>, job: Job<'_>) -> Result<Prediction> {
        let (centres, kernel) = (blocks.centres(), self.kernel);
        self.predict_in_chunks(&centres, job, |chunk, evidence, job| {
            let members = chunk.iter().flat_map(|&k| &blocks.members[k]);
            let locations = members.map(|&k| blocks.points.sites.locations[k]);
            let law = self.condition_through(
                &centres,
                chunk,
                locations,
                evidence,
                job,
                |kernel, [data, _], out| blocks.add_covariances(kernel, data, chunk, out, job),
            )?;
            Ok(Marginals {
                covariance: law.posterior(blocks.prior(kernel, chunk, job)?),
                mean: law.mean,
            })
        })
    }
}
