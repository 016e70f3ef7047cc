//! Simple co-kriging sorts the targets by their place, and smooths a few places at a time.

use faer::Mat;

use super::draws::FreeDraws;
use super::smoother::{PlacedTargets, SmoothedTargets, Smoother};
use super::system::FilterSystem;
use crate::Result;
use crate::geometry::{PointKey, Points, Sites, compare_sites};
use crate::kernel::Errors;
use crate::numerics::job::Job;
use crate::numerics::linalg::product;
use crate::solver::{ErrorSampler, InverseBlocks, KrigingSystem, Predictand, SimpleKriging};

/// The series that follow the state together, which are enough for fast matrix products.
const SERIES_AT_ONCE: usize = 128;

/// A batch is the targets at a few places.
struct TargetBatch {
    /// One target at each place.
    examples: Vec<usize>,
    /// All the targets in increasing order, and the place of each.
    targets: Vec<usize>,
    place: Vec<usize>,
}

impl TargetBatch {
    /// Takes the targets of each place, and cuts the places into batches.
    fn all(places: &[Vec<usize>], variables: usize) -> Vec<Self> {
        let batch = |places: &[Vec<usize>]| {
            let members =
                places.iter().enumerate().flat_map(|(k, x)| x.iter().map(move |&x| (x, k)));
            let mut members = Vec::from_iter(members);
            members.sort_unstable();
            let (targets, place) = members.into_iter().unzip();
            Self { examples: places.iter().map(|targets| targets[0]).collect(), targets, place }
        };
        places.chunks(SERIES_AT_ONCE.div_ceil(variables)).map(batch).collect()
    }

    fn placed<'a>(&self, sites: &Sites, cross: Vec<Mat<f64>>) -> PlacedTargets<'a> {
        let time = self.targets.iter().map(|&target| sites.times[target]).collect();
        PlacedTargets { cross, place: self.place.clone(), time, samples: None }
    }
}

/// Groups the `chosen` sites that differ in nothing but their time.
fn group_by_place(sites: &Sites, chosen: &[usize], job: Job<'_>) -> Result<Vec<Vec<usize>>> {
    let (places, mut order) = (Sites { times: Vec::new(), ..sites.clone() }, chosen.to_vec());
    job.sort_by(&mut order, &|&a, &b| compare_sites(&places, a, b))?;
    Ok(order.chunk_by(|&a, &b| compare_sites(&places, a, b).is_eq()).map(<[_]>::to_vec).collect())
}

impl FilterSystem<'_> {
    /// Predicts some points, and returns the predictions and the variance that the values explain
    /// at each. With [`Errors::Shared`] the points are observations that share samples with the
    /// values. Otherwise they are the signal, and no variances are found.
    fn predict_points(
        &self,
        columns: Mat<f64>,
        points: &Points,
        errors: Errors,
        job: Job<'_>,
    ) -> Result<(Mat<f64>, Vec<f64>)> {
        // Each sample is one target, and has the site of its first point.
        let (sites, p, is_shared) = (points.sites(), points.variables(), errors == Errors::Shared);
        let mut order = Vec::from_iter(0..points.len());
        order.sort_by_key(|&point| points.sample(point));
        let samples = Vec::from_iter(order.chunk_by(|&a, &b| points.sample(a) == points.sample(b)));
        let keys = |variable: usize, chosen: &[usize]| {
            let key = |site: usize| PointKey { variable, site, sample: points.sample(site) };
            Vec::from_iter(chosen.iter().map(|&sample| key(samples[sample][0])))
        };
        let all = Vec::from_iter(0..samples.len());
        let targets = Points::new(&sites, 1, &keys(0, &all)).sites();
        let with_all_variables = |chosen: &[usize]| {
            Points::new(&sites, p, &Vec::from_iter((0..p).flat_map(|k| keys(k, chosen))))
        };

        let mut predictions = Mat::zeros(points.len(), columns.ncols());
        let smoother = Smoother::new(self, columns, targets.times.iter().copied(), is_shared, job)?;
        let batches = TargetBatch::all(&group_by_place(&targets, &all, job)?, p);
        let parts = job.map(&batches, |batch, job| {
            let places = Points::all_variables(&targets, &batch.examples, p);
            let layers = self.space.layers.iter();
            let cross =
                layers.map(|layer| layer.covariances([&self.schedule.series, &places], job));
            let samples = is_shared.then(|| with_all_variables(&batch.targets));
            let placed = batch.placed(&targets, cross.collect::<Result<_>>()?);
            smoother.explain(&PlacedTargets { samples: samples.as_ref(), ..placed }, job)
        })?;
        let mut variances = vec![0.0; points.len()];
        for (TargetBatch { targets, .. }, part) in batches.iter().zip(parts) {
            for (k, &sample) in targets.iter().enumerate() {
                for &point in samples[sample] {
                    let variable = points.variable(point);
                    let row = part.predictions.row(variable * targets.len() + k);
                    predictions.row_mut(point).copy_from(row);
                    variances[point] = part.covariance[(k, variable, variable)];
                }
            }
        }
        Ok((predictions, variances))
    }
}

impl KrigingSystem for FilterSystem<'_> {
    fn krige(
        &self,
        columns: Mat<f64>,
        predictand: Predictand<'_>,
        chosen: &[usize],
        job: Job<'_>,
    ) -> Result<Vec<SimpleKriging>> {
        let (sites, p) = (&predictand.targets.sites, self.points.variables());
        let places = match predictand.blocks {
            None => group_by_place(sites, chosen, job)?,
            // Blocks with one centre may differ in their shape.
            Some(_) => chosen.iter().map(|&block| vec![block]).collect(),
        };
        let times = chosen.iter().map(|&target| sites.times[target]);
        let smoother = Smoother::new(self, columns, times, true, job)?;
        job.map(TargetBatch::all(&places, p), |batch, job| {
            let mut prior = predictand.prior(&self.space.errors, &batch.examples, job)?;
            let mut cross = Vec::new();
            for layer in &self.space.layers {
                let (with_series, within) =
                    layer.with_targets(&self.schedule.series, predictand, &batch.examples, job)?;
                cross.push(with_series);
                prior += &within;
            }
            let SmoothedTargets { predictions, mut covariance } =
                smoother.explain(&batch.placed(sites, cross), job)?;
            for ((k, i, j), x) in covariance.indexed_iter_mut() {
                *x = prior[(batch.place[k], i, j)] - *x;
            }
            job.advance(batch.targets.len());
            Ok(SimpleKriging { targets: batch.targets, predictions, covariance })
        })
    }

    fn krige_held_out(
        &self,
        columns: Mat<f64>,
        held: &Points,
        job: Job<'_>,
    ) -> Result<(Mat<f64>, Vec<f64>)> {
        let (predictions, explained) = self.predict_points(columns, held, Errors::Shared, job)?;
        let prior = self.space.variances(held, job)?;
        Ok((predictions, prior.into_iter().zip(explained).map(|(all, x)| all - x).collect()))
    }

    /// The error of a prediction from a free draw of the values is a draw of the error (Durbin and
    /// Koopman 2002).
    fn sampler(
        &self,
        columns: Mat<f64>,
        targets: &Points,
        errors: Errors,
        job: Job<'_>,
    ) -> Result<(Mat<f64>, ErrorSampler<'_>)> {
        let (predictions, _) = self.predict_points(columns, targets, Errors::Excluded, job)?;
        let free = FreeDraws::new(self.space, [targets, self.points], errors, job)?;
        let targets = targets.clone();
        let draw: ErrorSampler<'_> = Box::new(move |streams, draws, job| {
            let [at_targets, at_data] = free.draw(streams, draws, job)?;
            if self.points.is_empty() {
                return Ok(at_targets);
            }
            Ok(at_targets - self.predict_points(at_data, &targets, Errors::Excluded, job)?.0)
        });
        Ok((predictions, draw))
    }

    /// The inverse is known between the values of one time. Between a few values of different
    /// times it follows from whitening columns of the identity.
    fn into_inverse<'s>(self: Box<Self>, _: &[usize], job: Job<'_>) -> Result<InverseBlocks<'s>>
    where
        Self: 's,
    {
        let mut blocks = Vec::new();
        let keep = |_, inverse, _: &Mat<f64>| {
            blocks.push(inverse);
            Ok(())
        };
        self.each_information(0, keep, job)?;
        blocks.reverse();
        Ok(Box::new(move |held, job| {
            let (time, count) = (self.points.times()[held[0]], held.len());
            let index = self.updates.partition_point(|update| update.time < time);
            let row = |point| self.updates[index].points.binary_search(point).ok();
            if let Some(rows) = held.iter().map(row).collect::<Option<Vec<_>>>() {
                return Ok(Some(Mat::from_fn(count, count, |i, j| {
                    blocks[index][(rows[i], rows[j])]
                })));
            } else if count > self.size() {
                return Ok(None);
            }
            let mut units = Mat::from_fn(self.points.len(), count, |i, j| f64::from(i == held[j]));
            self.filter(units.as_mut(), |_| (), job)?;
            product(units.transpose(), units.as_ref(), job).map(Some)
        }))
    }
}
