//! A max-stable field is drawn exactly by its extremal functions (Dombry, Engelke and Oesting 2016).
//!
//! The points are visited in turn. At each, copies are drawn in decreasing order of their value
//! there, until one is below the maximum so far. A copy counts only if it stays below the maximum at
//! all earlier points, whose own copies are complete. On average that takes one copy for each point.

use faer::{Mat, MatRef};
use rand_distr::Exp1;

use super::Draws;
use crate::data::{Targets, positions_by_label};
use crate::geometry::Points;
use crate::kernel::{Entries, Errors, Kernel};
use crate::numerics::job::Job;
use crate::numerics::linalg::{MatrixPool, Triangle};
use crate::numerics::random::Stream;
use crate::response::{MaxStable, PairMoments};
use crate::solver::cholesky::covariance_root;
use crate::{Error, Result};

/// The most Gaussian fields that are drawn at a time.
const BATCH: usize = 64;

/// Draws the logs of unit Fréchet values. The nugget is part of the Gaussian field.
pub fn draw(
    law: &MaxStable,
    kernel: &Kernel,
    targets: &Targets,
    mut draws: Draws<'_>,
    job: Job<'_>,
) -> Result<()> {
    let ((sites, variables, count), pool) = (draws.out.dim(), MatrixPool::default());
    let out = draws.out.as_slice_memory_order_mut().expect("the result is contiguous");
    job.announce(sites * variables * count);
    let replicates = positions_by_label(&targets.replicate).into_iter().enumerate();
    for (replicate, chosen) in replicates.filter(|(_, chosen)| !chosen.is_empty()) {
        let points = Points::all_variables(&targets.sites, &chosen, variables);
        let variances = kernel.variances(&points);
        if matches!(law, MaxStable::ExtremalT { .. }) && variances.contains(&0.0) {
            return Err(Error::Invalid(
                "An extremal-t field needs a positive `sd` for every variable.".into(),
            ));
        }
        let (mut covariances, nothing) = (pool.square(points.len())?, Mat::zeros(0, points.len()));
        kernel.fill_matrix(
            [&points; 2],
            Entries::All,
            Errors::Shared,
            covariances.view_mut(),
            job,
        )?;
        let (root, rows) =
            covariance_root(kernel, &points, nothing.as_ref(), Errors::Shared, &pool, job)?;
        let sampler = MaximaSampler {
            law,
            variances,
            covariances: covariances.view(),
            root: root.view(),
            rows,
        };
        let streams = draws.streams.of_replicate(replicate);
        job.for_each(out.chunks_mut(sites * variables).enumerate(), |(draw, out), job| {
            let maxima = sampler.draw(streams.stream(draw, 0), job)?;
            for (out, maxima) in out.chunks_mut(sites).zip(maxima.chunks(chosen.len())) {
                chosen.iter().zip(maxima).for_each(|(&site, &value)| out[site] = value);
            }
            Ok(())
        })?;
    }
    Ok(())
}

/// This sampler draws a max-stable field at the points of one replicate.
struct MaximaSampler<'a> {
    law: &'a MaxStable,
    variances: Vec<f64>,
    covariances: MatRef<'a, f64>,
    /// A root of the covariances, and the row of each point in it.
    root: MatRef<'a, f64>,
    rows: Vec<usize>,
}

impl MaximaSampler<'_> {
    fn draw(&self, mut stream: Stream, job: Job<'_>) -> Result<Vec<f64>> {
        let count = self.rows.len();
        let mut maxima = vec![f64::NEG_INFINITY; count];
        let (mut fields, mut unused) = (Mat::zeros(count, count.min(BATCH)), 0);
        for origin in 0..count {
            let mut arrival: f64 = stream.sample(Exp1);
            while -arrival.ln() > maxima[origin] {
                if unused == 0 {
                    job.check()?;
                    unused = fields.ncols();
                    (0..unused).for_each(|column| stream.fill(fields.col_as_slice_mut(column)));
                    Triangle::lower(self.root).multiply(fields.as_mut(), job)?;
                }
                unused -= 1;
                let (field, level) = (fields.col_as_slice(unused), -arrival.ln());
                let function = self.law.extremal_function(&mut stream);
                let copy = |point: usize| {
                    let (ends, covariance) = ([origin, point], self.covariances[(point, origin)]);
                    let moments =
                        PairMoments { variances: ends.map(|k| self.variances[k]), covariance };
                    level + function(moments, ends.map(|k| field[self.rows[k]]))
                };
                if (0..origin).rev().all(|point| copy(point) < maxima[point]) {
                    maxima[origin] = level;
                    (origin + 1..count)
                        .for_each(|point| maxima[point] = maxima[point].max(copy(point)));
                }
                arrival += stream.sample(Exp1);
            }
            job.advance(1);
        }
        Ok(maxima)
    }
}
