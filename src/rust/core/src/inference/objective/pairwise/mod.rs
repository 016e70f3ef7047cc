//! The pairwise composite likelihood multiplies the bivariate densities of all pairs of values
//! within a distance.

mod gaussian;
mod maxima;

use faer::{Mat, MatRef};

use crate::data::{Dataset, Pattern};
use crate::geometry::{Group, Points, squared_distance};
use crate::inference::{Evaluation, Likelihood};
use crate::kernel::{Kernel, Scratch, TILE};
use crate::model::Lowered;
use crate::numerics::job::Job;
use crate::numerics::tape::Real;
use crate::response::MaxStable;
use crate::solver::Order;
use crate::{Error, Result};

/// The number of observations whose pairs make one task.
const BATCH: usize = 128;

/// The pairwise likelihood lists, for each pattern and each of its points, the later points within
/// the cutoff.
#[derive(Debug, Clone)]
pub struct Pairwise {
    partners: Vec<Vec<Vec<u32>>>,
    /// The weight of each pair. On average the weights of a value's pairs then count it once, as a
    /// likelihood does.
    weight: f64,
}

impl Pairwise {
    pub fn within(dataset: &Dataset, cutoff: f64, limit: usize, job: Job<'_>) -> Result<Self> {
        let (mut partners, mut stored, mut used) = (Vec::new(), 0, 0);
        for Pattern { points, replicates, .. } in &dataset.patterns {
            let mut lists = Vec::with_capacity(points.len());
            for point in 0..points.len() {
                job.check()?;
                lists.push(partners_of(points, point, cutoff));
                stored += lists[point].len();
                used += lists[point].len() * replicates.len();
                // A vector that has grown may have room for twice its entries.
                job.require(2 * stored * size_of::<u32>())?;
                if stored > limit {
                    return Err(Error::Invalid(format!(
                        "There are over {limit} pairs: lower `cutoff`."
                    )));
                }
            }
            partners.push(lists);
        }
        if used == 0 {
            return Err(Error::Invalid("No two values are within `cutoff`: raise it.".into()));
        }
        Ok(Self { partners, weight: dataset.count() as f64 / (2 * used) as f64 })
    }

    /// Evaluates the criterion. Its information is the expected negative Hessian, the outer matrix
    /// of the sandwich estimator.
    pub fn evaluate(
        &self,
        dataset: &Dataset,
        model: &Lowered,
        order: Order,
        job: Job<'_>,
    ) -> Result<Evaluation> {
        let (kernel, law) = (Kernel::of(model, job)?, model.law.max_stable());
        let degrees = law.map_or(Real::ZERO, MaxStable::degrees);
        let degrees = model.tape.jacobian(&[degrees], job)?.row(0).transpose().to_owned();
        let zero = |replicates: usize| PairSums {
            likelihood: Likelihood::zero(kernel.parameters(), order),
            replicate_scores: Mat::zeros(law.map_or(0, |_| replicates), kernel.parameters()),
        };
        let last = dataset.patterns.iter().flat_map(|pattern| &pattern.replicates).max();
        let mut total = zero(last.map_or(0, |last| last + 1));
        for (pattern, partners) in dataset.patterns.iter().zip(&self.partners) {
            let singles = pattern.points.groups(1);
            let variances = job.map(singles.chunks(BATCH), |batch, _| {
                let mut scratch = Scratch::default();
                Ok(Vec::from_iter(
                    batch.iter().map(|point| kernel.with_jacobian(point, point, &mut scratch)),
                ))
            })?;
            let variances = &variances.concat();
            let sum = |origins: &[Group<'_>], job: Job<'_>| {
                let (mut sums, mut scratch) = (zero(pattern.replicates.len()), Scratch::default());
                for origin in origins {
                    let first = origin.start;
                    let others = Vec::from_iter(partners[first].iter().map(|&k| k as usize));
                    for rows in pattern.points.select(&others).groups(TILE) {
                        let matrix = kernel.with_jacobian(&rows, origin, &mut scratch);
                        let (others, covariances) =
                            (&others[rows.start..][..rows.len], matrix.as_ref());
                        let pairs = PairBatch { pattern, first, others, variances, covariances };
                        match law {
                            Some(law) => maxima::add(law, &degrees, &pairs, &mut sums)?,
                            None => gaussian::add(&pairs, &mut sums.likelihood)?,
                        }
                        job.check()?;
                    }
                }
                Ok(sums)
            };
            for part in job.map(singles.chunks(BATCH), sum)? {
                total.likelihood.add(&part.likelihood, self.weight);
                for (scores, &replicate) in
                    part.replicate_scores.row_iter().zip(&pattern.replicates)
                {
                    let mut sums = total.replicate_scores.row_mut(replicate);
                    sums += scores * self.weight;
                }
            }
        }
        Ok(Evaluation { replicate_scores: total.replicate_scores, ..total.likelihood.into() })
    }
}

/// Lists the later points within the cutoff of a point. It relies on each variable's points being
/// sorted by their first coordinate.
fn partners_of(points: &Points, point: usize, cutoff: f64) -> Vec<u32> {
    let origin = points.location(point);
    let mut partners = Vec::new();
    for variable in 0..points.variables() {
        let group = points.of_variable(variable);
        let first = group.coordinates()[0];
        let from = group.start + first.partition_point(|&x| origin[0] - x > cutoff);
        let to = group.start + first.partition_point(|&x| x - origin[0] <= cutoff);
        let near = (from.max(point + 1)..to)
            .filter(|&k| squared_distance(origin, points.location(k)) <= cutoff * cutoff);
        partners.extend(near.map(|k| k as u32));
    }
    partners
}

/// A batch holds some pairs of one pattern, which all have the point `first`.
struct PairBatch<'a> {
    pattern: &'a Pattern,
    first: usize,
    others: &'a [usize],
    /// The variance of each point of the pattern and its derivatives, as a row.
    variances: &'a [Mat<f64>],
    /// The covariance of each pair and its derivatives, as a row.
    covariances: MatRef<'a, f64>,
}

/// These are the sums over some pairs of one pattern.
struct PairSums {
    likelihood: Likelihood,
    /// For a max-stable field, each replicate's part of the gradient, as a row.
    replicate_scores: Mat<f64>,
}
