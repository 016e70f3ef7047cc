//! Co-kriging and draws in any areas, with or without data.

use std::collections::BTreeMap;

use faer::{Col, Mat};
use ndarray::Array3;

use super::Field;
use super::regression::Regression;
use super::system::System;
use crate::Result;
use crate::data::{Dataset, Targets, positions_by_label};
use crate::geometry::Points;
use crate::inference::{Marginals, Prediction};
use crate::job::Job;
use crate::kernel::Errors;
use crate::simulation::{Draws, Purpose};

/// Draws made at a time.
const BATCH: usize = 64;

/// Every variable at the targets of one replicate, stacked by variable.
struct Law {
    replicate: usize,
    chosen: Vec<usize>,
    cells: Vec<usize>,
    mean: Col<f64>,
    /// Its cross-product is what the error of the trend adds to the covariance.
    trend_error: Mat<f64>,
}

/// Runs `work` on each system with the laws of the replicates that share it.
fn each_system(
    field: &Field<'_>,
    dataset: Option<&Dataset>,
    targets: &Targets,
    job: Job<'_>,
    mut work: impl FnMut(&System<'_>, &[Law]) -> Result<()>,
) -> Result<()> {
    let regression = dataset.map(|data| Regression::new(data, field, None, job)).transpose()?;
    let mut by_pattern: BTreeMap<Option<usize>, Vec<Law>> = BTreeMap::new();
    let replicates = positions_by_label(&targets.replicate).into_iter().enumerate();
    for (replicate, chosen) in replicates.filter(|(_, chosen)| !chosen.is_empty()) {
        let cells =
            field.cells_of(&Points::all_variables(&targets.sites, &chosen, field.variables));
        let (mut mean, mut trend_error) = (Col::zeros(cells.len()), Mat::zeros(0, cells.len()));
        let place = dataset.and_then(|data| data.find(replicate));
        if let Some(regression) = &regression {
            let design = targets.stacked_design(&chosen, field.variables);
            mean = design.transpose() * &regression.coefficients;
            trend_error = regression.root.transpose() * design;
            if let Some((pattern, position)) = place {
                let smoothed = regression.patterns[pattern].columns[1].select(&cells);
                mean += smoothed.values().col(position);
                trend_error -= smoothed.design(position).transpose();
            }
        }
        let law = Law { replicate, chosen, cells, mean, trend_error };
        by_pattern.entry(place.map(|place| place.0)).or_default().push(law);
    }
    by_pattern.into_iter().try_for_each(|(pattern, laws)| match regression.as_ref().zip(pattern) {
        Some((regression, pattern)) => {
            regression.with_system(pattern, job, |system| work(system, &laws))
        }
        None => work(&System::new(field, None, job)?, &laws),
    })
}

pub fn predict(
    field: &Field<'_>,
    dataset: &Dataset,
    targets: &Targets,
    errors: Errors,
    job: Job<'_>,
) -> Result<Prediction> {
    let p = field.variables;
    let mut result = Prediction::zeros(targets.sites.len(), p);
    each_system(field, Some(dataset), targets, job, |system, laws| {
        let posterior = system.posterior(job)?;
        for Law { chosen, cells, mean, trend_error, .. } in laws {
            let covariance = Array3::from_shape_fn((chosen.len(), p, p), |(k, i, j)| {
                let [a, b] = [i, j].map(|variable| variable * chosen.len() + k);
                let error = if i == j && errors == Errors::Shared { field.nugget[i] } else { 0.0 };
                posterior.covariance(cells[a], cells[b])
                    + trend_error.col(a).transpose() * trend_error.col(b)
                    + error
            });
            result.store(chosen, &Marginals { mean: mean.clone(), covariance });
        }
        Ok(())
    })?;
    Ok(result)
}

/// Draws with the law of [`predict`] or, without data, with mean zero.
pub fn simulate(
    field: &Field<'_>,
    dataset: Option<&Dataset>,
    targets: &Targets,
    mut draws: Draws<'_>,
    job: Job<'_>,
) -> Result<()> {
    let total = draws.out.dim().2;
    each_system(field, dataset, targets, job, |system, laws| {
        let batches = (0..total).step_by(BATCH).map(|first| first..total.min(first + BATCH));
        for (law, batch) in
            laws.iter().flat_map(|law| batches.clone().map(move |batch| (law, batch)))
        {
            let noise = draws.noise.of_replicate(law.replicate);
            let mut signal = noise.matrix(field.cells(), batch.clone());
            system.colour(&mut signal, job)?;
            // Replicates share one trend, and so its error.
            let trend = law.trend_error.transpose()
                * draws.noise.matrix(law.trend_error.nrows(), batch.clone());
            let errors = noise.to(Purpose::TargetErrors).matrix(law.cells.len(), batch.clone());
            for (column, draw) in batch.enumerate() {
                for (k, &cell) in law.cells.iter().enumerate() {
                    let (target, variable) =
                        (law.chosen[k % law.chosen.len()], k / law.chosen.len());
                    let nugget =
                        if draws.errors == Errors::Shared { field.nugget[variable] } else { 0.0 };
                    draws.out[(target, variable, draw)] = law.mean[k]
                        + trend[(k, column)]
                        + signal[(cell, column)]
                        + nugget.sqrt() * errors[(k, column)];
                }
            }
        }
        Ok(())
    })
}
