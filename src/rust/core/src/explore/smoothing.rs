//! Replicated fields are smoothed with a kernel, and equation (11) of Genton and Kleiber (2015)
//! forms a covariance from the results.
//!
//! The kernel is `exp(−distance / bandwidth)`. Each replicate is smoothed over the sites at which
//! it has values.

use faer::Mat;

use crate::Result;
use crate::geometry::{Location, squared_distance};
use crate::numerics::job::Job;
use crate::numerics::linalg::add_product;
use crate::numerics::simd::dot;

/// The number of targets in one task.
const BLOCK: usize = 64;
/// If a replicate's weights sum to less than this, its sites are so far beyond the nearest site
/// that they have underflowed, and its weights are computed afresh.
const FAINT: f64 = 1e-200;

/// These are the centred values of one variable in all replicates.
pub struct Replicates {
    sites: Vec<Location>,
    /// Sites by replicates, with zero where a value is missing.
    values: Mat<f64>,
    /// A matrix like `values`, with one where there is a value and zero elsewhere.
    presence: Mat<f64>,
}

impl Replicates {
    /// `values` has a row for each site and a column for each replicate, and NaN where it lacks
    /// one.
    pub fn new(sites: Vec<Location>, values: faer::MatRef<'_, f64>) -> Self {
        let each = |map: fn(f64) -> f64| {
            Mat::from_fn(values.nrows(), values.ncols(), |i, t| map(values[(i, t)]))
        };
        Self {
            sites,
            values: each(|x| if x.is_nan() { 0.0 } else { x }),
            presence: each(|x| f64::from(!x.is_nan())),
        }
    }

    fn replicates(&self) -> usize {
        self.values.ncols()
    }

    /// Smooths each replicate at some targets, and scales the results so that their sum of squares
    /// is a variance.
    pub fn factors(&self, targets: &[Location], bandwidth: f64, job: Job<'_>) -> Result<Mat<f64>> {
        let seen = self.presence.col_iter().filter(|column| column.sum() > 0.0).count();
        Ok(self.smooth(targets, bandwidth, false, job)? / (seen.max(1) as f64).sqrt())
    }

    /// Smooths each replicate at some targets. With `leaves_out`, the targets are the sites
    /// themselves, and each is smoothed from the others.
    fn smooth(
        &self,
        targets: &[Location],
        bandwidth: f64,
        leaves_out: bool,
        job: Job<'_>,
    ) -> Result<Mat<f64>> {
        let row = |target: usize| {
            let distance = |(site, &x): (usize, &Location)| match leaves_out && site == target {
                true => f64::INFINITY,
                false => squared_distance(x, targets[target]).sqrt() / bandwidth,
            };
            self.weighted_means(&Vec::from_iter(self.sites.iter().enumerate().map(distance)))
        };
        let blocks = job.map(Vec::from_iter((0..targets.len()).step_by(BLOCK)), |start, _| {
            Ok(Vec::from_iter((start..targets.len().min(start + BLOCK)).map(row)))
        })?;
        Ok(Mat::from_fn(targets.len(), self.replicates(), |i, t| blocks[i / BLOCK][i % BLOCK][t]))
    }

    fn weighted_means(&self, distances: &[f64]) -> Vec<f64> {
        let common = weights(distances);
        let mean = |t: usize| {
            let (values, presence) = (self.values.col_as_slice(t), self.presence.col_as_slice(t));
            let total = dot(&common, presence);
            if total > FAINT {
                return dot(&common, values) / total;
            }
            let if_present = |(&x, &has): (&f64, &f64)| if has > 0.0 { x } else { f64::INFINITY };
            let own = weights(&Vec::from_iter(distances.iter().zip(presence).map(if_present)));
            dot(&own, values) / dot(&own, presence).max(1.0)
        };
        (0..self.replicates()).map(mean).collect()
    }
}

/// The weights `exp(−distance)`, divided by the largest so that they cannot all underflow.
fn weights(distances: &[f64]) -> Vec<f64> {
    let nearest = distances.iter().copied().fold(f64::MAX, f64::min);
    distances.iter().map(|x| (nearest - x).exp()).collect()
}

/// The cross-validation error of a bandwidth, up to a constant. All variables have the same weight
/// in it.
///
/// The product of two different values of a replicate is predicted by the estimator from the other
/// replicates, smoothed without the sites of those values. If there is only one replicate, its
/// values are predicted instead.
pub fn validation_error(fields: &[Replicates], bandwidth: f64, job: Job<'_>) -> Result<f64> {
    let (count, replicates) =
        (fields.iter().map(|f| f.sites.len()).sum::<usize>(), fields[0].replicates());
    let (mut smooth, mut observed) = (Mat::zeros(count, replicates), Mat::zeros(count, replicates));
    let mut top = 0;
    for field in fields {
        let unit = (field.values.norm_l2() / field.presence.sum().sqrt()).max(f64::MIN_POSITIVE);
        let rows = top..top + field.sites.len();
        smooth
            .get_mut(rows.clone(), ..)
            .copy_from(field.smooth(&field.sites, bandwidth, true, job)? / unit);
        for (site, row) in rows.enumerate() {
            // Missing values count as zero, so the others are scaled up to make up for them.
            let share = field.presence.row(site).sum().max(1.0) / replicates as f64;
            (0..replicates)
                .for_each(|t| observed[(row, t)] = field.values[(site, t)] / unit / share);
        }
        top += field.sites.len();
    }
    if replicates == 1 {
        return Ok((smooth - observed).squared_norm_l2() / count as f64);
    }
    let others = replicates as f64 - 1.0;
    let (own, own_sum) = squared_products(&smooth, &smooth, job)?;
    let (cross, cross_sum) = squared_products(&smooth, &observed, job)?;
    let size = (others - 1.0) * own_sum + own;
    let pairs = (count * count.saturating_sub(1)).max(1) * replicates;
    Ok((size / (others * others) - 2.0 * (cross_sum - cross) / others) / pairs as f64)
}

/// The sum of `x_at x_bt y_au y_bu` over rows `a ≠ b`: for columns `t = u`, and for all columns.
fn squared_products(x: &Mat<f64>, y: &Mat<f64>, job: Job<'_>) -> Result<(f64, f64)> {
    let mut products = Mat::zeros(x.ncols(), y.ncols());
    add_product(products.as_mut(), x.transpose(), y.as_ref(), 1.0, job)?;
    let (mut matched, mut all) =
        (products.diagonal().column_vector().squared_norm_l2(), products.squared_norm_l2());
    for (x, y) in x.row_iter().zip(y.row_iter()) {
        matched -= x.iter().zip(y.iter()).map(|(x, y)| (x * y).powi(2)).sum::<f64>();
        all -= x.squared_norm_l2() * y.squared_norm_l2();
    }
    Ok((matched, all))
}
