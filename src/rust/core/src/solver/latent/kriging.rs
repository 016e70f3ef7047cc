//! Simple co-kriging smooths the signal in a system that has the targets among its nodes.

use faer::{Mat, MatRef};
use ndarray::Array3;

use super::inverse::PartialInverse;
use super::noise::{self, Noise};
use super::system::{LatentSystem, Smoothed, add_scaled};
use super::variances::{LocalSolver, Negligible, WeightedSums};
use crate::Result;
use crate::geometry::{Points, by_place};
use crate::kernel::{Errors, Matched};
use crate::numerics::job::Job;
use crate::numerics::linalg::{cholesky, select_rows};
use crate::numerics::random::Purpose;
use crate::numerics::sparse_rows::{SparseRows, by_quads};
use crate::solver::{
    ErrorSampler, InverseBlocks, KrigingSystem, Predictand, SimpleKriging, most_targets,
};

/// The number of values whose variances are found together.
const GROUP: usize = 32;
/// The number of targets in one task.
const CHUNK: usize = 1024;
/// The share of a standard error below which a weight is not followed.
const NEGLIGIBLE: f64 = 3e-3;
/// Up to this many splits of a cross-validation are factorised one by one. So is a split that holds
/// out more values than the second number.
const REFITTED: [usize; 2] = [20, 1000];
/// Blocks of `Σ⁻¹` between several nodes are small differences, so they need a finer threshold for
/// the factor and for the weights that are followed.
const FINE_THRESHOLD: f64 = 1e-4;
/// The precision of an average is a difference of sums over its nodes. The partial inverse is too
/// rough for that if the noise is less than this share of the value's variance given the others.
const LEAST_SHARE_OF_NOISE: f64 = 0.2;

impl<'a> LatentSystem<'a> {
    /// The system of the same values with `targets` among its nodes, or `None` if this is it.
    fn with_targets(&self, targets: &Points, job: Job<'_>) -> Result<Option<Self>> {
        let is_new = self.targets.as_ref().is_none_or(|own| own.0 != *targets);
        is_new.then(|| Self::new(self.solver, self.pattern, Some(targets), job)).transpose()
    }

    /// The averaging matrix of the targets.
    fn at_targets(&self) -> &SparseRows {
        &self.targets.as_ref().expect("the system has targets").1
    }

    /// Predicts some weighted `sums` of the signal from each column of values.
    fn predict(
        &self,
        columns: MatRef<'_, f64>,
        sums: &SparseRows,
        job: Job<'_>,
    ) -> Result<Mat<f64>> {
        let predict = |values, job: Job<'_>| Ok([sums.multiply(&self.smooth(values, job)?.signal)]);
        by_quads(columns, job, predict).map(|[predictions]| predictions)
    }

    /// Finds the covariances of the errors within each of some `units`. Unit `k` consists of the
    /// `size` weighted `sums` in the rows `k`, `k + stride`, and so on.
    fn covariances(
        &self,
        solver: &mut LocalSolver<'_>,
        sums: &SparseRows,
        units: &[usize],
        [size, stride]: [usize; 2],
        job: Job<'_>,
    ) -> Result<Array3<f64>> {
        let (mut result, at_once) =
            (Array3::zeros((units.len(), size, size)), (GROUP / size).max(1));
        for (first, units) in (0..).step_by(at_once).zip(units.chunks(at_once)) {
            let rows =
                Vec::from_iter(units.iter().flat_map(|&k| (0..size).map(move |i| k + i * stride)));
            let sums = WeightedSums { weights: sums, rows: &rows };
            let all = solver.covariances(sums, Negligible::Share(NEGLIGIBLE), job)?;
            for (a, row) in all.row_iter().enumerate() {
                let (k, i) = (a / size, a % size);
                (0..size).for_each(|j| result[(first + k, i, j)] = row[k * size + j]);
            }
        }
        Ok(result)
    }

    /// Predicts targets whose points are few enough to be nodes together.
    fn krige_tile(
        &self,
        columns: &Mat<f64>,
        predictand: Predictand<'_>,
        chosen: &[usize],
        job: Job<'_>,
    ) -> Result<Vec<SimpleKriging>> {
        let (kernel, sites) = (&self.solver.kernel, &predictand.targets.sites);
        let (p, count) = (kernel.variables(), chosen.len());
        let (points, weights) = predictand.as_sums(chosen, p);
        let joint = self.with_targets(&points, job)?;
        let joint = joint.as_ref().unwrap_or(self);
        let sums = weights.product(joint.at_targets());
        let predictions = joint.predict(columns.as_ref(), &sums, job)?;
        let order = by_place(&Vec::from_iter(0..count), |k| sites.locations[chosen[k]], job)?;
        job.map(order.chunks(CHUNK.div_ceil(p)), |units, job| {
            let mut solver = LocalSolver::new(&joint.factor, &joint.deviations);
            let mut covariance = joint.covariances(&mut solver, &sums, units, [p, count], job)?;
            let targets = Vec::from_iter(units.iter().map(|&k| chosen[k]));
            if predictand.errors == Errors::Shared {
                covariance += &kernel.errors_at_sites(&Points::all_variables(sites, &targets, p));
            }
            let rows =
                Vec::from_iter((0..p).flat_map(|v| units.iter().map(move |k| v * count + k)));
            job.advance(units.len());
            Ok(SimpleKriging { targets, predictions: select_rows(&predictions, &rows), covariance })
        })
    }

    /// Predicts the targets as observations. Their errors are first regressed on those of the kept
    /// values in the same sample.
    fn krige_own_targets(
        &self,
        columns: Mat<f64>,
        held: &Points,
        job: Job<'_>,
    ) -> Result<(Mat<f64>, Vec<f64>)> {
        let links = noise::covariances(&self.solver.kernel, [held, &self.pattern.points], false);
        let slopes = links.product(&self.noise_precision);
        let [predictions] = by_quads(columns.as_ref(), job, |values, job| {
            let Smoothed { signal, residuals } = self.smooth(values, job)?;
            let mut predictions = self.at_targets().multiply(&signal);
            add_scaled(&mut predictions, [1.0; 4], &slopes.multiply(&residuals));
            Ok([predictions])
        })?;
        let through_errors = slopes.product(&self.averaging);
        let sums = SparseRows::from_fn(held.len(), |row, entries| {
            entries.extend(self.at_targets().row(row).map(|(node, x)| (node as u32, x)));
            entries.extend(through_errors.row(row).map(|(node, x)| (node as u32, -x)));
        });
        let groups = held.groups(CHUNK);
        let own =
            groups.iter().flat_map(|x| self.solver.kernel.error_covariances(&Matched([x; 2])));
        let mut variances = Vec::from_iter(own.enumerate().map(|(k, variance)| {
            let explained = links.row(k).map(|(mate, x)| x * slopes.get(k, mate).unwrap_or(0.0));
            (variance + held.known_error(k) - explained.sum::<f64>()).max(0.0)
        }));
        let order = by_place(&Vec::from_iter(0..held.len()), |k| held.location(k), job)?;
        let parts = job.map(order.chunks(CHUNK), |units, job| {
            let mut solver = LocalSolver::new(&self.factor, &self.deviations);
            self.covariances(&mut solver, &sums, units, [1, 0], job)
        })?;
        order.iter().zip(parts.iter().flatten()).for_each(|(&k, signal)| variances[k] += signal);
        Ok((predictions, variances))
    }

    /// The block of `Σ⁻¹` among some values, unless the factor is too coarse to give it.
    fn precision_block(
        &self,
        inverse: &PartialInverse,
        held: &[usize],
        job: Job<'_>,
    ) -> Result<Option<Mat<f64>>> {
        let (count, mut is_whole) = (held.len(), true);
        let mut block = Mat::from_fn(count, count, |i, j| {
            let entry = if i < j { Some(0.0) } else { self.precision(inverse, [held[i], held[j]]) };
            is_whole &= entry.is_some();
            entry.unwrap_or_default()
        });
        let has_cancelled = |(k, &value): (usize, &usize)| {
            self.averaging.sparsity.row(value).len() > 1
                && block[(k, k)] * self.noise.variances[value] < LEAST_SHARE_OF_NOISE
        };
        if !is_whole || held.iter().enumerate().any(has_cancelled) {
            let bound = |value: usize| {
                let signal = self.averaging.row(value).map(|(k, a)| a * self.field.variances[k]);
                FINE_THRESHOLD / (signal.sum::<f64>() + self.noise.variances[value]).sqrt()
            };
            let sums = WeightedSums { weights: &self.gains, rows: held };
            let mut solver = LocalSolver::new(&self.factor, &self.deviations);
            let explained = solver.covariances(sums, Negligible::Below(&bound), job)?;
            let noise =
                |i: usize, j: usize| self.noise_precision.get(held[i], held[j]).unwrap_or(0.0);
            block = Mat::from_fn(count, count, noise) - explained;
        }
        Ok(cholesky(block.clone().as_mut(), job)?.is_none().then_some(block))
    }
}

impl KrigingSystem for LatentSystem<'_> {
    fn krige(
        &self,
        columns: Mat<f64>,
        predictand: Predictand<'_>,
        mut chosen: &[usize],
        job: Job<'_>,
    ) -> Result<Vec<SimpleKriging>> {
        let most = most_targets(self.pattern.points.len(), self.solver.kernel.variables());
        let mut parts = Vec::new();
        while !chosen.is_empty() {
            let (mut points, tile);
            points = 0;
            let is_full = |&k: &usize| {
                points += predictand.blocks.map_or(1, |blocks| blocks.members[k].len());
                points >= most
            };
            (tile, chosen) =
                chosen.split_at(chosen.iter().position(is_full).map_or(chosen.len(), |k| k + 1));
            parts.extend(self.krige_tile(&columns, predictand, tile, job)?);
        }
        Ok(parts)
    }

    fn krige_held_out(
        &self,
        columns: Mat<f64>,
        held: &Points,
        job: Job<'_>,
    ) -> Result<(Mat<f64>, Vec<f64>)> {
        self.with_targets(held, job)?.as_ref().unwrap_or(self).krige_own_targets(columns, held, job)
    }

    fn sampler(
        &self,
        columns: Mat<f64>,
        targets: &Points,
        errors: Errors,
        job: Job<'_>,
    ) -> Result<(Mat<f64>, ErrorSampler<'_>)> {
        let (other, kernel) = (self.with_targets(targets, job)?, &self.solver.kernel);
        let joint = other.as_ref().unwrap_or(self);
        let predictions = joint.predict(columns.as_ref(), joint.at_targets(), job)?;
        let noise = (errors == Errors::Shared && kernel.has_errors())
            .then(|| Noise::new(kernel, targets, |_| f64::MIN_POSITIVE));
        let draw: ErrorSampler<'_> = Box::new(move |streams, draws, job| {
            let joint = other.as_ref().unwrap_or(self);
            let (nodes, values) = (joint.field.nodes(), joint.at_targets().rows());
            // Each column holds the number of its draw.
            let numbers = Mat::from_fn(1, draws.len(), |_, k| (draws.start + k) as f64);
            let [errors] = by_quads(numbers.as_ref(), job, |numbers, _| {
                let first = numbers[0][0] as usize;
                let mut signal = streams.to(Purpose::Innovations).quads(nodes, first);
                joint.factor.solve(&mut signal);
                let mut errors = joint.at_targets().multiply(&signal);
                if let Some(noise) = &noise {
                    let mut own = streams.to(Purpose::TargetErrors).quads(values, first);
                    noise.root.solve(&mut own);
                    add_scaled(&mut errors, [1.0; 4], &own);
                }
                Ok([errors])
            })?;
            Ok(errors)
        });
        Ok((predictions, draw))
    }

    fn into_inverse<'s>(
        mut self: Box<Self>,
        sizes: &[usize],
        job: Job<'_>,
    ) -> Result<InverseBlocks<'s>>
    where
        Self: 's,
    {
        if sizes.iter().any(|&size| size > self.solver.kernel.variables()) {
            if sizes.len() <= REFITTED[0] || sizes.iter().all(|&size| size > REFITTED[1]) {
                return Ok(Box::new(|_, _| Ok(None)));
            }
            self.field.widen_for_held_out(&mut self.deviations);
            self.factor = self.posterior().factorise(None, FINE_THRESHOLD, job)?;
        }
        let (inverse, _) = PartialInverse::new(&self.factor, &self.field.weights, job)?;
        Ok(Box::new(move |held, job| match held.len() > REFITTED[1] {
            true => Ok(None),
            false => self.precision_block(&inverse, held, job),
        }))
    }
}
