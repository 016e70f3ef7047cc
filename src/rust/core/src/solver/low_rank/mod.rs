//! The corrected predictive process (Finley, Sang, Banerjee and Gelfand 2009) replaces the signal by
//! its co-kriging from a few knots, plus a remainder that is independent from site to site. Within
//! a site the covariances stay exact.
//!
//! Let `K = L Lᵀ` be the covariance matrix of the knots, and `C` their covariances with some points.
//! The *loadings* of those points are `B = L⁻¹ C`. Then `Σ = Bᵀ B + D`, where `D` has a block for each
//! site, and Woodbury's identity solves it in time linear in the number of points.

mod derivatives;
mod kriging;
mod system;

use faer::Mat;

pub use system::LowRankSystem;

use crate::data::Dataset;
use crate::geometry::{Event, Points, Sites, Tree};
use crate::kernel::{Entries, Errors, Kernel};
use crate::numerics::job::Job;
use crate::numerics::linalg::{Triangle, add_product, cholesky};
use crate::{Error, Result};

/// The variances of the knots are raised by this share. A smooth signal is singular at close knots,
/// and a site on a knot would have no remainder. The share balances the change in the model against
/// the digits that Woodbury's identity loses at such a site if there is no nugget.
pub const KNOT_LIFT: f64 = 1e-8;

/// Whole sites are gathered into batches of about this many points, whose blocks are treated as one
/// small matrix.
const BATCH: usize = 32;

/// Takes the first `count` sites of the data in max-min order, and puts every variable at each.
pub fn choose_knots(dataset: &Dataset, count: usize, job: Job<'_>) -> Result<Points> {
    let all = dataset.patterns.iter().map(|pattern| &pattern.points);
    let mut places = Vec::from_iter(
        all.flat_map(|points| (0..points.len()).map(move |k| (points.location(k), points, k))),
    );
    places.sort_by(|a, b| a.0.partial_cmp(&b.0).expect("coordinates are finite"));
    places.dedup_by_key(|place| place.0);
    let order = Tree::new(places.iter().map(|place| place.0), job)?.max_min_order(job)?;
    let chosen = Vec::from_iter(order.iter().take(count).map(|site| places[site.label as usize]));
    let covariate = |knot: usize, column: usize| {
        let (_, points, k) = chosen[knot];
        points.group(0, k..k + 1).covariate(column)[0]
    };
    let columns = chosen.first().map_or(0, |knot| knot.1.covariate_count());
    let sites = Sites {
        covariates: Mat::from_fn(chosen.len(), columns, covariate),
        ..Sites::at(chosen.iter().map(|knot| knot.0).collect())
    };
    Ok(Points::at_all(&sites, dataset.variables))
}

/// This is the predictive process of a kernel, which all the patterns of a data set share.
pub struct LowRankSolver<'a> {
    pub kernel: Kernel,
    knots: &'a Points,
    /// The factor `L` of the knots' covariance matrix.
    root: Mat<f64>,
}

impl<'a> LowRankSolver<'a> {
    pub fn new(kernel: Kernel, knots: &'a Points, job: Job<'_>) -> Result<Self> {
        job.require(8 * knots.len().pow(2))?;
        let mut root = Mat::zeros(knots.len(), knots.len());
        kernel.fill_symmetric(knots, Errors::Excluded, root.as_mut(), job)?;
        for variance in root.diagonal_mut().column_vector_mut().iter_mut() {
            // A variable without a signal has no covariances either, so any variance will do.
            *variance = if *variance > 0.0 { *variance * (1.0 + KNOT_LIFT) } else { 1.0 };
        }
        match cholesky(root.as_mut(), job)? {
            None => Ok(Self { kernel, knots, root }),
            Some(_) => {
                Err(Error::Invalid("The covariance matrix of the knots is singular.".into()))
            }
        }
    }

    /// The number of values at the knots.
    fn rank(&self) -> usize {
        self.knots.len()
    }

    fn root(&self) -> Triangle<'_> {
        Triangle::lower(self.root.as_ref())
    }

    fn covariances(&self, points: [&Points; 2], errors: Errors, job: Job<'_>) -> Result<Mat<f64>> {
        let mut matrix = Mat::zeros(points[0].len(), points[1].len());
        self.kernel.fill_matrix(points, Entries::All, errors, matrix.as_mut(), job).map(|()| matrix)
    }

    /// Returns the loadings `B`, with a column for each point.
    fn loadings(&self, points: &Points, job: Job<'_>) -> Result<Mat<f64>> {
        let mut loadings = self.covariances([self.knots, points], Errors::Excluded, job)?;
        self.root().solve(loadings.as_mut(), job).map(|()| loadings)
    }

    /// Returns the covariances of the remainder between two sets of points with these `loadings`.
    fn remainder(
        &self,
        points: [&Points; 2],
        loadings: [&Mat<f64>; 2],
        errors: Errors,
        job: Job<'_>,
    ) -> Result<Mat<f64>> {
        let mut matrix = self.covariances(points, errors, job)?;
        add_product(matrix.as_mut(), loadings[0].transpose(), loadings[1].as_ref(), -1.0, job)?;
        Ok(within_sites(matrix, points))
    }
}

/// Sets the entries between different sites to zero.
fn within_sites(mut matrix: Mat<f64>, [rows, cols]: [&Points; 2]) -> Mat<f64> {
    let sites = Vec::from_iter((0..rows.len()).map(|row| rows.event(row)));
    for col in 0..cols.len() {
        let (own, entries) = (cols.event(col), matrix.col_as_slice_mut(col).iter_mut());
        entries.zip(&sites).filter(|entry| *entry.1 != own).for_each(|entry| *entry.0 = 0.0);
    }
    matrix
}

/// Splits some points into batches of whole sites, in increasing order of the sites. Returns the
/// last site of each batch, and the increasing positions of its points.
fn site_batches(points: &Points) -> Vec<(Event, Vec<usize>)> {
    let mut sorted = Vec::from_iter((0..points.len()).map(|k| (points.event(k), k)));
    sorted.sort_by(|a, b| a.partial_cmp(b).expect("coordinates are finite"));
    let mut batches: Vec<(Event, Vec<usize>)> = Vec::new();
    for site in sorted.chunk_by(|a, b| a.0 == b.0) {
        let members = site.iter().map(|point| point.1);
        match batches.last_mut() {
            Some((last, open)) if open.len() < BATCH => {
                *last = site[0].0;
                open.extend(members);
            }
            _ => batches.push((site[0].0, members.collect())),
        }
    }
    batches.iter_mut().for_each(|batch| batch.1.sort_unstable());
    batches
}
