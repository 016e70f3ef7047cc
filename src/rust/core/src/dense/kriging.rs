//! Simple and universal co-kriging, a chunk of targets at a time.

use faer::{Col, Mat};
use ndarray::{Array2, Array3, ShapeBuilder};

use super::Regression;
use crate::Result;
use crate::data::{Targets, positions_by_label};
use crate::geometry::Points;
use crate::job::Job;
use crate::kernel::{Errors, Part};
use crate::linalg::{Square, Triangle, add_product};
use crate::simd::dot;

/// Columns solved together: enough for the product kernels to reach their peak.
const CHUNK_COLUMNS: usize = 384;

/// Arrays are in column-major order.
#[derive(Debug, Clone)]
pub struct Prediction {
    /// Targets × variables.
    pub mean: Array2<f64>,
    /// The covariances of the prediction errors at each target: targets × variables × variables.
    pub covariance: Array3<f64>,
}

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
            self.kernel.fill_matrix(
                [data, &law.points],
                Part::All,
                Errors::Excluded,
                law.explained.as_mut(),
                job,
            )?;
            Triangle::lower(factor.view()).solve(law.explained.as_mut(), job)?;
            let residuals = columns.values().subcols(position, 1);
            add_product(law.mean.as_mat_mut(), law.explained.transpose(), residuals, 1.0, job)?;
            let design = columns.design(position).transpose();
            add_product(law.trend_error.as_mut(), design, law.explained.as_ref(), -1.0, job)?;
        }
        Ok(law)
    }

    /// The error covariances at each target of `law`, for `i ≥ j` only.
    fn collocated(&self, law: &Conditional, errors: Errors) -> Array3<f64> {
        let p = self.dataset.variables;
        let mut covariance = Array3::zeros((law.points.len() / p, p, p));
        for (i, j) in (0..p).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let [rows, cols] =
                [i, j].map(|variable| law.points.group(variable, law.points.span(variable)));
            for (k, prior) in self.kernel.collocated(&rows, &cols, errors).into_iter().enumerate() {
                let inner = |m: &Mat<f64>| {
                    dot(m.col_as_slice(rows.start + k), m.col_as_slice(cols.start + k))
                };
                let value = prior - inner(&law.explained) + inner(&law.trend_error);
                covariance[(k, i, j)] = if i == j && value < 0.0 { 0.0 } else { value };
            }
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
    let (count, p) = (targets.sites.len(), regression.dataset.variables);
    let mut result = Prediction {
        mean: Array2::zeros((count, p).f()),
        covariance: Array3::zeros((count, p, p).f()),
    };
    let size = CHUNK_COLUMNS.div_ceil(p);
    job.announce(count);
    regression.each_replicate(targets, job, |_, chosen, evidence| {
        for batch in chosen.chunks(size * 64 * job.threads()) {
            let parts = job.map(batch.chunks(size).collect(), |chunk, job| {
                let law = regression.condition(targets, chunk, evidence, job)?;
                job.advance(chunk.len());
                Ok((chunk, regression.collocated(&law, errors), law.mean))
            })?;
            for (chunk, covariance, mean) in parts {
                for ((k, i, j), &value) in covariance.indexed_iter().filter(|((_, i, j), _)| i >= j)
                {
                    result.mean[(chunk[k], i)] = mean[i * chunk.len() + k];
                    result.covariance[(chunk[k], i, j)] = value;
                    result.covariance[(chunk[k], j, i)] = value;
                }
            }
        }
        Ok(())
    })?;
    Ok(result)
}
