//! A target is its loadings times the knots, plus a remainder. The data inform it through the knots,
//! and through the remainder only if the target lies at one of their sites.

use std::collections::BTreeMap;

use faer::Mat;
use ndarray::Array3;

use super::system::KnotRegression;
use super::{BATCH, LowRankSystem, site_batches};
use crate::Result;
use crate::geometry::Points;
use crate::kernel::Errors;
use crate::numerics::job::Job;
use crate::numerics::linalg::{Triangle, add_product, pivoted_cholesky, product, select_rows};
use crate::numerics::simd::dot;
use crate::solver::{
    ErrorSampler, GaussianSystem, InverseBlocks, KrigingSystem, Predictand, SimpleKriging,
};

/// This is the distribution of a few targets given the data.
struct Conditional {
    predictions: Mat<f64>,
    /// The loadings on the standardised errors of the knots.
    spread: Mat<f64>,
    /// The covariance matrix of the errors of the remainder.
    remainder: Mat<f64>,
}

impl Conditional {
    fn covariance(&self, i: usize, j: usize) -> f64 {
        self.remainder[(i, j)] + dot(self.spread.col_as_slice(i), self.spread.col_as_slice(j))
    }
}

impl LowRankSystem<'_> {
    /// Lists the `targets` that lie at a site of the data, by the batch that holds that site.
    fn at_data_sites(&self, targets: &Points) -> BTreeMap<usize, Vec<usize>> {
        let mut by_batch: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for (target, site) in (0..targets.len()).map(|k| (k, targets.event(k))) {
            let index = self.batches.partition_point(|batch| batch.last_site < site);
            let holds = |points: &Points| (0..points.len()).any(|k| points.event(k) == site);
            if self.batches.get(index).is_some_and(|batch| holds(&batch.points)) {
                by_batch.entry(index).or_default().push(target);
            }
        }
        by_batch
    }

    /// Conditions some `targets` on the data. The first of the `errors` applies among the targets,
    /// and the second between them and the data.
    fn condition(
        &self,
        data: &KnotRegression,
        targets: &Points,
        [own_errors, cross_errors]: [Errors; 2],
        job: Job<'_>,
    ) -> Result<Conditional> {
        let mut spread = self.solver.loadings(targets, job)?;
        let mut predictions = product(spread.transpose(), data.mean.as_ref(), job)?;
        let mut remainder = self.solver.remainder([targets; 2], [&spread; 2], own_errors, job)?;
        for (index, near) in self.at_data_sites(targets) {
            let batch = &self.batches[index];
            let own = Mat::from_fn(spread.nrows(), near.len(), |i, j| spread[(i, near[j])]);
            let (points, loadings) =
                ([&batch.points, &targets.select(&near)], [&batch.loadings(job)?, &own]);
            let mut links = self.solver.remainder(points, loadings, cross_errors, job)?;
            batch.root().solve(links.as_mut(), job)?;
            let shifts = product(links.transpose(), data.misfits[index].as_ref(), job)?;
            let known = product(batch.whitened_loadings.as_ref(), links.as_ref(), job)?;
            for (j, &target) in near.iter().enumerate() {
                let (mut row, mut column) = (predictions.row_mut(target), spread.col_mut(target));
                row += shifts.row(j);
                column -= known.col(j);
                for (i, &other) in near.iter().enumerate() {
                    remainder[(other, target)] -= dot(links.col_as_slice(i), links.col_as_slice(j));
                }
            }
        }
        self.posterior().solve(spread.as_mut(), job)?;
        Ok(Conditional { predictions, spread, remainder })
    }

    fn krige_points(
        &self,
        data: &KnotRegression,
        predictand: Predictand<'_>,
        chosen: &[usize],
        job: Job<'_>,
    ) -> Result<SimpleKriging> {
        let (p, count) = (self.solver.kernel.variables(), chosen.len());
        let points = Points::all_variables(&predictand.targets.sites, chosen, p);
        let given = self.condition(data, &points, [predictand.errors, Errors::Excluded], job)?;
        let entry = |(k, i, j)| given.covariance(i * count + k, j * count + k);
        let covariance = Array3::from_shape_fn((count, p, p), entry);
        Ok(SimpleKriging { targets: chosen.to_vec(), predictions: given.predictions, covariance })
    }

    /// The average over a block keeps the model's own variance. A remainder that is independent at
    /// every point would average out, and leave too small an error.
    fn krige_blocks(
        &self,
        data: &KnotRegression,
        predictand: Predictand<'_>,
        chosen: &[usize],
        job: Job<'_>,
    ) -> Result<SimpleKriging> {
        let (solver, count) = (self.solver, chosen.len());
        let mut loadings = Mat::zeros(solver.rank(), solver.kernel.variables() * count);
        predictand.fill(&solver.kernel, solver.knots, chosen, loadings.as_mut(), job)?;
        solver.root().solve(loadings.as_mut(), job)?;
        let predictions = product(loadings.transpose(), data.mean.as_ref(), job)?;
        let mut spread = loadings.clone();
        self.posterior().solve(spread.as_mut(), job)?;
        let mut covariance = predictand.prior(&solver.kernel, chosen, job)?;
        for ((k, i, j), entry) in covariance.indexed_iter_mut() {
            let [a, b] = [i, j].map(|variable| variable * count + k);
            let gram = |x: &Mat<f64>| dot(x.col_as_slice(a), x.col_as_slice(b));
            *entry += gram(&spread) - gram(&loadings);
        }
        Ok(SimpleKriging { targets: chosen.to_vec(), predictions, covariance })
    }
}

impl KrigingSystem for LowRankSystem<'_> {
    fn krige(
        &self,
        columns: Mat<f64>,
        predictand: Predictand<'_>,
        chosen: &[usize],
        job: Job<'_>,
    ) -> Result<Vec<SimpleKriging>> {
        let data = self.regress(&columns, job)?;
        job.map(chosen.chunks(BATCH.div_ceil(self.solver.kernel.variables())), |chunk, job| {
            job.advance(chunk.len());
            match predictand.blocks {
                None => self.krige_points(&data, predictand, chunk, job),
                Some(_) => self.krige_blocks(&data, predictand, chunk, job),
            }
        })
    }

    fn krige_held_out(
        &self,
        columns: Mat<f64>,
        held: &Points,
        job: Job<'_>,
    ) -> Result<(Mat<f64>, Vec<f64>)> {
        let (data, mut variances) = (self.regress(&columns, job)?, vec![0.0; held.len()]);
        let mut predictions = Mat::zeros(held.len(), columns.ncols());
        for (_, rows) in site_batches(held) {
            let given = self.condition(&data, &held.select(&rows), [Errors::Shared; 2], job)?;
            for (k, row) in rows.into_iter().enumerate() {
                predictions.row_mut(row).copy_from(given.predictions.row(k));
                variances[row] = given.covariance(k, k);
            }
        }
        Ok((predictions, variances))
    }

    fn sampler(
        &self,
        columns: Mat<f64>,
        targets: &Points,
        errors: Errors,
        job: Job<'_>,
    ) -> Result<(Mat<f64>, ErrorSampler<'_>)> {
        let (rank, count, sites) = (self.solver.rank(), targets.len(), site_batches(targets));
        job.require(sites.iter().map(|(_, rows)| 8 * rows.len() * (rank + rows.len())).sum())?;
        let data = self.regress(&columns, job)?;
        let batches = job.map(sites, |(_, rows), job| {
            let points = targets.select(&rows);
            let mut given = self.condition(&data, &points, [errors, Errors::Excluded], job)?;
            // Targets on a knot, on a datum or on each other make the remainder singular.
            let scales = self.solver.kernel.variances(&points);
            let pivots = pivoted_cholesky(given.remainder.as_mut(), &scales, job)?;
            Ok((rows, pivots, given))
        })?;
        let mut predictions = Mat::zeros(count, columns.ncols());
        for (rows, _, given) in &batches {
            for (&row, values) in rows.iter().zip(given.predictions.row_iter()) {
                predictions.row_mut(row).copy_from(values);
            }
        }
        let draw: ErrorSampler<'_> = Box::new(move |streams, draws, job| {
            let mut values = streams.matrix(count + rank, draws);
            let knots = values.subrows(count, rank).to_owned();
            for (rows, pivots, given) in &batches {
                let mut pivoted = select_rows(&values, rows);
                Triangle::lower(given.remainder.as_ref()).multiply(pivoted.as_mut(), job)?;
                let shared = product(given.spread.transpose(), knots.as_ref(), job)?;
                for (own, &k) in pivoted.row_iter().zip(pivots) {
                    values.row_mut(rows[k]).copy_from(own + shared.row(k));
                }
            }
            values.truncate(count, values.ncols());
            Ok(values)
        });
        Ok((predictions, draw))
    }

    fn into_inverse<'s>(self: Box<Self>, _: &[usize], job: Job<'_>) -> Result<InverseBlocks<'s>>
    where
        Self: 's,
    {
        job.require(2 * self.bytes() as usize)?;
        let parts = job.map(&self.batches, |batch, job| {
            Ok((batch.precision(job)?, self.downdate(batch, job)?))
        })?;
        let mut places = vec![[0; 2]; self.batches.iter().map(|batch| batch.rows.len()).sum()];
        for (index, batch) in self.batches.iter().enumerate() {
            batch.rows.iter().enumerate().for_each(|(k, &row)| places[row] = [index, k]);
        }
        let rank = self.solver.rank();
        Ok(Box::new(move |points, job| {
            let size = points.len();
            if size > BATCH && (size as f64).powi(3) > (places.len() * rank * rank) as f64 {
                return Ok(None);
            }
            let mut block = Mat::from_fn(size, size, |i, j| {
                let ([index, row], [other, col]) = (places[points[i]], places[points[j]]);
                if index == other { parts[index].0[(row, col)] } else { 0.0 }
            });
            let downdate = Mat::from_fn(rank, size, |i, j| {
                let [index, col] = places[points[j]];
                parts[index].1[(i, col)]
            });
            add_product(block.as_mut(), downdate.transpose(), downdate.as_ref(), -1.0, job)?;
            Ok(Some(block))
        }))
    }
}
