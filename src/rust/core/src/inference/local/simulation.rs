//! Local simple co-kriging of many sets of values at once conditions the draws of a simulation.

use faer::{Col, Mat, MatMut, Side};

use super::LocalKriging;
use crate::data::Dataset;
use crate::geometry::{Points, Sites};
use crate::numerics::job::Job;
use crate::solver::batch::{Batch, LANES, Lanes};

use crate::inference::simulation::{Interpolant, Kriging};
use crate::numerics::simd::add_multiple;
use crate::{Error, Result};

/// The number of targets in one task.
const CHUNK: usize = 1024;

impl Kriging for LocalKriging<'_> {
    fn dataset(&self) -> &Dataset {
        self.dataset
    }

    fn trend(&self) -> Result<(Col<f64>, Mat<f64>)> {
        let factor = self.covariance.llt(Side::Lower).map_err(|_| Error::Collinear)?;
        Ok((self.estimate.clone(), factor.L().to_owned()))
    }

    fn support(
        &self,
        pattern: usize,
        sites: &Sites,
        chosen: &[usize],
        job: Job<'_>,
    ) -> Result<Vec<usize>> {
        let mut is_used = vec![false; self.dataset.patterns[pattern].points.len()];
        for round in chosen.chunks(16 * CHUNK * job.threads()) {
            let sets =
                job.map(round.chunks(CHUNK), |chunk, _| self.neighbours(pattern, sites, chunk))?;
            sets.iter()
                .flat_map(|sets| sets.points())
                .for_each(|&point| is_used[point as usize] = true);
        }
        Ok((0..is_used.len()).filter(|&point| is_used[point]).collect())
    }

    fn prepare<'a>(
        &'a self,
        pattern: usize,
        support: &'a [usize],
        values: Mat<f64>,
        _: Job<'_>,
    ) -> Result<Interpolant<'a>> {
        let by_point = values.transpose().to_owned();
        let values_at = move |point: usize, weight: f64, sums: &mut [f64]| {
            let values = by_point.col_as_slice(support.partition_point(|&k| k < point));
            add_multiple(sums, weight, values);
        };
        Ok(Box::new(move |sites, chosen, out, job| {
            self.interpolate(pattern, sites, chosen, &values_at, out, job)
        }))
    }
}

impl LocalKriging<'_> {
    /// Adds the predictions at the `chosen` sites to `out`. `add_values(point, weight, sums)` must
    /// add `weight` times each set's value at a point to that set's sum.
    fn interpolate(
        &self,
        pattern: usize,
        sites: &Sites,
        chosen: &[usize],
        add_values: &impl Fn(usize, f64, &mut [f64]),
        mut out: MatMut<'_, f64>,
        job: Job<'_>,
    ) -> Result<()> {
        let (p, mut batch) = (self.dataset.variables, Batch::default());
        let (mut weights, mut sums) = (Vec::new(), vec![0.0; out.ncols()]);
        for (first, some) in (0..).step_by(LANES).zip(chosen.chunks(LANES)) {
            self.factorise_around(pattern, sites, some, &mut batch, job)?;
            let padded: [usize; LANES] = std::array::from_fn(|lane| some[lane.min(some.len() - 1)]);
            weights.clear();
            weights.resize(p * batch.order(), Lanes::ZERO);
            let targets = Points::all_variables(sites, &padded, p);
            batch.add_covariances(self.kernel, &targets, Lanes::splat(1.0), &mut weights);
            batch.factor.whiten(&mut weights);
            for (variable, weights) in weights.chunks_mut(batch.order().max(1)).enumerate() {
                batch.factor.back_substitute(weights);
                for lane in 0..some.len() {
                    sums.fill(0.0);
                    for (slot, weight) in weights.iter().enumerate() {
                        if let Some(point) = batch.member(slot, lane) {
                            add_values(point, weight.0[lane], &mut sums);
                        }
                    }
                    let row = variable * chosen.len() + first + lane;
                    sums.iter().enumerate().for_each(|(set, sum)| out[(row, set)] += sum);
                }
            }
        }
        Ok(())
    }
}
