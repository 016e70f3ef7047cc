//! These bindings predict by co-kriging, and cross-validate.

use crosscov_core::Result;
use crosscov_core::data::positions_by_label;
use crosscov_core::inference::{Conditioned, Measurements, Prediction, collocate};
use crosscov_core::kernel::{Errors, Kernel};
use crosscov_core::numerics::job::Job;
use crosscov_core::solver::{Blocks, Predictand};
use extendr_api::prelude::*;

use crate::output::{Outcome, reply};
use crate::{input, runtime};

/// Reads the arguments that every kind of co-kriging has, and runs `work` on the conditioned model.
fn with_data<T: Send>(
    [model, observations, solver, control]: [&Robj; 4],
    work: impl FnOnce(&Conditioned<'_>, Job<'_>) -> Result<T> + Send,
) -> Outcome<T> {
    let (model, local) = (input::model(model)?, input::local_options(solver)?);
    let observations = input::observations(observations, model.variables)?;
    let (limits, knots) = (input::vecchia_limits(solver)?, input::knots(solver)?);
    runtime::run(control, |job| {
        let model = model.complete()?;
        let data = Conditioned::new(&model, &observations, local.as_ref(), job)?;
        work(&data.approximated(limits).with_knots(knots), job)
    })
}

fn encode(prediction: Prediction, impossible: &[usize]) -> List {
    list!(
        mean = prediction.mean.into_raw_vec_and_offset().0,
        covariance = prediction.covariance.into_raw_vec_and_offset().0,
        unsupported = prediction.unsupported as f64,
        impossible = impossible.iter().map(|&target| target as f64 + 1.0).collect_robj()
    )
}

/// Co-kriges every variable at each target. `with_nugget` predicts a new measurement in place of
/// the signal.
#[extendr]
fn core_predict(
    model: Robj,
    observations: Robj,
    solver: Robj,
    targets: Robj,
    with_nugget: bool,
    control: Robj,
) -> Robj {
    reply(|| {
        let (targets, errors) = (&input::targets(&targets)?, input::errors(with_nugget));
        with_data([&model, &observations, &solver, &control], |data, job| {
            data.predict(Predictand { targets, errors, blocks: None }, job)
        })
        .map(|prediction| encode(prediction, &[]))
    })
}

/// Predicts the average over the `points` of each block. `blocks` has the `block` and the `weight`
/// of each point.
#[extendr]
fn core_predict_blocks(
    model: Robj,
    observations: Robj,
    solver: Robj,
    points: Robj,
    blocks: Robj,
    control: Robj,
) -> Robj {
    reply(|| {
        let block = input::indices(&input::field(&blocks, "block")?)?;
        let (mut points, weight) = (input::targets(&points)?, input::optional(&blocks, "weight")?);
        points.sites.in_region = vec![true; block.len()];
        with_data([&model, &observations, &solver, &control], |data, job| {
            let (blocks, errors) = (Blocks::new(&points, &block, &weight), Errors::Excluded);
            data.predict(
                Predictand { targets: &blocks.centres(), errors, blocks: Some(&blocks) },
                job,
            )
        })
        .map(|prediction| encode(prediction, &[]))
    })
}

/// Predicts each target given also the values that were `measured` at it. The result lists as
/// `impossible` the targets whose values contradict the data.
#[extendr]
fn core_predict_collocated(
    model: Robj,
    observations: Robj,
    solver: Robj,
    targets: Robj,
    measured: Robj,
    with_nugget: bool,
    control: Robj,
) -> Robj {
    reply(|| {
        let values = input::field(&measured, "values")?;
        let variances = input::field(&measured, "error_variances")?;
        let (values, error_variances) = (input::matrix(&values)?, input::matrix(&variances)?);
        let (measured, errors) =
            (Measurements { values, error_variances }, input::errors(with_nugget));
        let targets = &input::targets(&targets)?;
        with_data([&model, &observations, &solver, &control], |data, job| {
            let signal = Predictand { targets, errors: Errors::Excluded, blocks: None };
            let (mut prediction, kernel) =
                (data.predict(signal, job)?, Kernel::of(data.model, job)?);
            let impossible =
                collocate(&mut prediction, &kernel, &targets.sites, measured, errors, job)?;
            Ok((prediction, impossible))
        })
        .map(|(prediction, impossible)| encode(prediction, &impossible))
    })
}

/// The errors and variances of the `held` observations, each in its `split`.
#[extendr]
fn core_cross_validate(
    model: Robj,
    observations: Robj,
    solver: Robj,
    held: Robj,
    split: Robj,
    is_refitted: bool,
    control: Robj,
) -> Robj {
    reply(|| {
        let held = input::indices(&held)?;
        let mut splits = positions_by_label(&input::indices(&split)?);
        splits.iter_mut().flatten().for_each(|position| *position = held[*position]);
        let validation = with_data([&model, &observations, &solver, &control], |data, job| {
            data.cross_validate(&splits, is_refitted, job)
        })?;
        Ok(list!(
            error = validation.errors,
            variance = validation.variances,
            weight = validation.weights,
            unsupported = validation.unsupported.iter().map(|&k| k as f64 + 1.0).collect_robj()
        ))
    })
}

extendr_module! {
    mod prediction;
    fn core_predict;
    fn core_predict_blocks;
    fn core_predict_collocated;
    fn core_cross_validate;
}
