//! The pairwise composite likelihood multiplies the bivariate densities of all pairs of values
//! within a distance. It uses the least-squares trend.

use std::f64::consts::TAU;

use faer::{Col, Mat, MatRef};

use crate::data::{Dataset, Pattern};
use crate::geometry::{Group, Points, squared_distance};
use crate::inference::Likelihood;
use crate::kernel::{Kernel, Scratch, TILE};
use crate::numerics::job::Job;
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
        kernel: &Kernel,
        order: Order,
        job: Job<'_>,
    ) -> Result<Likelihood> {
        let mut total = Likelihood::zero(kernel.parameters(), order);
        for (pattern, partners) in dataset.patterns.iter().zip(&self.partners) {
            let singles = pattern.points.groups(1);
            let variances = job.map(singles.chunks(BATCH), |batch, _| {
                let mut scratch = Scratch::default();
                Ok(Vec::from_iter(
                    batch.iter().map(|point| kernel.with_jacobian(point, point, &mut scratch)),
                ))
            })?;
            let context = PatternPairs { pattern, kernel, variances: variances.concat(), order };
            for part in
                job.map(singles.chunks(BATCH), |batch, job| context.sum(batch, partners, job))?
            {
                total.add(&part, self.weight);
            }
        }
        Ok(total)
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

/// What all the pairs of one pattern need.
struct PatternPairs<'a> {
    pattern: &'a Pattern,
    kernel: &'a Kernel,
    /// Each point's variance and its derivatives, as a row.
    variances: Vec<Mat<f64>>,
    order: Order,
}

impl PatternPairs<'_> {
    fn sum(
        &self,
        origins: &[Group<'_>],
        partners: &[Vec<u32>],
        job: Job<'_>,
    ) -> Result<Likelihood> {
        let (mut total, mut scratch) =
            (Likelihood::zero(self.kernel.parameters(), self.order), Scratch::default());
        for origin in origins {
            let others: Vec<usize> = partners[origin.start].iter().map(|&k| k as usize).collect();
            for rows in self.pattern.points.select(&others).groups(TILE) {
                let covariances = self.kernel.with_jacobian(&rows, origin, &mut scratch);
                let others = &others[rows.start..][..rows.len];
                self.add(origin.start, others, covariances.as_ref(), &mut total)?;
                job.check()?;
            }
        }
        Ok(total)
    }

    /// Adds the pairs of the point `first` with some `others`. Each density is that of the first
    /// value times that of the second given the first. In terms of the two variances and the
    /// regression slope, the information is a sum of three squares.
    fn add(
        &self,
        first: usize,
        others: &[usize],
        covariances: MatRef<'_, f64>,
        total: &mut Likelihood,
    ) -> Result<()> {
        let values = self.pattern.columns.values();
        let (count, parameters) = (values.ncols() as f64, self.kernel.parameters());
        let mut rates = Mat::zeros(3 * others.len(), parameters);
        let mut scores = Col::zeros(3 * others.len());
        let (own, squares) = (&self.variances[first], values.row(first).squared_norm_l2());
        for (k, &second) in others.iter().enumerate() {
            let (variance, other) = (own[(0, 0)], &self.variances[second]);
            let slope = covariances[(k, 0)] / variance;
            let left = other[(0, 0)] - slope * covariances[(k, 0)];
            if left.is_nan() || left <= 1e-13 * other[(0, 0)] {
                return Err(self.pattern.singular_at(second));
            }
            let (mut residual_squares, mut products) = (0.0, 0.0);
            for (x, y) in values.row(first).iter().zip(values.row(second).iter()) {
                residual_squares += (y - slope * x).powi(2);
                products += (y - slope * x) * x;
            }
            let misfit = [squares / variance, residual_squares / left];
            total.value -=
                count * (TAU.ln() + 0.5 * (variance * left).ln()) + 0.5 * (misfit[0] + misfit[1]);

            let (spread, half) = ((variance * left).sqrt(), 0.5f64.sqrt());
            scores[3 * k] = half * (misfit[0] - count);
            scores[3 * k + 1] = half * (misfit[1] - count);
            scores[3 * k + 2] = products / spread;
            for a in 0..parameters {
                let (d_own, d_other, d_cross) =
                    (own[(0, a + 1)], other[(0, a + 1)], covariances[(k, a + 1)]);
                rates[(3 * k, a)] = half * d_own / variance;
                rates[(3 * k + 1, a)] =
                    half * (d_other - slope * (2.0 * d_cross - slope * d_own)) / left;
                rates[(3 * k + 2, a)] = (d_cross - slope * d_own) / spread;
            }
        }
        total.gradient += rates.transpose() * scores;
        if self.order == Order::Information {
            total.information += rates.transpose() * &rates * count;
        }
        Ok(())
    }
}
