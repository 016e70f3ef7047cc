//! Co-kriging and cross-validation.

use crosscov_core::Result;
use crosscov_core::areal::{self, Field, Plans};
use crosscov_core::data::{Dataset, Targets, positions_by_label};
use crosscov_core::inference::{Blocks, Measurements, Prediction, Predictor, collocate};
use crosscov_core::job::Job;
use crosscov_core::kernel::{Errors, Kernel};
use extendr_api::prelude::*;

use crate::output::{Outcome, reply};
use crate::{input, runtime};

/// Reads the arguments that every kind of co-kriging has, and runs `work` on them.
fn co_krige<T: Send>(
    [model, observations, solver, targets, control]: [&Robj; 5],
    work: impl FnOnce(&dyn Predictor, &Targets, Job<'_>) -> Result<T> + Send,
) -> Outcome<T> {
    let (model, targets) = (input::model(model)?, input::targets(targets)?);
    let (observations, solver) =
        (input::observations(observations, model.variables)?, input::solver(solver)?);
    runtime::run(control, |job| {
        let kernel = Kernel::new(model.variables, &model.terms()?, &[]);
        solver.with_predictor(&Dataset::new(&observations, job)?, &kernel, job, |data| {
            work(data, &targets, job)
        })
    })
}

/// Areas have no kernel, and so no [`Predictor`].
fn co_krige_areas(
    [model, observations, targets, control]: [&Robj; 4],
    errors: Errors,
) -> Outcome<Prediction> {
    let (model, targets) = (input::model(model)?, input::targets(targets)?);
    let observations = input::observations(observations, model.variables)?;
    runtime::run(control, |job| {
        let (lowered, plans) = (model.complete()?, Plans::default());
        let field = Field::new(&lowered, &plans, job)?;
        areal::predict(&field, &Dataset::new(&observations, job)?, &targets, errors, job)
    })
}

fn law(prediction: Prediction, impossible: &[usize]) -> List {
    list!(
        mean = prediction.mean.into_raw_vec_and_offset().0,
        covariance = prediction.covariance.into_raw_vec_and_offset().0,
        unsupported = prediction.unsupported as f64,
        impossible = impossible.iter().map(|&target| target as f64 + 1.0).collect_robj()
    )
}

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
        let errors = input::errors(with_nugget);
        let prediction = match input::field(&solver, "name")?.as_str() {
            Some("areal") => co_krige_areas([&model, &observations, &targets, &control], errors)?,
            _ => co_krige(
                [&model, &observations, &solver, &targets, &control],
                |data, targets, job| data.predict(targets, errors, job),
            )?,
        };
        Ok(law(prediction, &[]))
    })
}

/// Averages over the `points` of each block. `blocks` has the `block` and `weight` of each point.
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
        let weight = input::field(&blocks, "weight")?;
        let weight = input::numbers(&weight)?;
        co_krige([&model, &observations, &solver, &points, &control], |data, points, job| {
            data.predict_blocks(&Blocks::new(points, &block, weight), job)
        })
        .map(|prediction| law(prediction, &[]))
    })
}

/// The `law` given the `measured` values too, and the targets whose values are `impossible`.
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
        let (prediction, impossible) = co_krige(
            [&model, &observations, &solver, &targets, &control],
            |data, targets, job| {
                let mut law = data.predict(targets, Errors::Excluded, job)?;
                let impossible =
                    collocate(&mut law, data.kernel(), &targets.sites, measured, errors, job)?;
                Ok((law, impossible))
            },
        )?;
        Ok(law(prediction, &impossible))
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
        let (model, solver) = (input::model(&model)?, input::solver(&solver)?);
        let (observations, held) =
            (input::observations(&observations, model.variables)?, input::indices(&held)?);
        let mut splits = positions_by_label(&input::indices(&split)?);
        splits.iter_mut().flatten().for_each(|position| *position = held[*position]);
        let validation = runtime::run(&control, |job| {
            let dataset = Dataset::new(&observations, job)?;
            let (lowered, plans) = (model.complete()?, Plans::default());
            let degrees = lowered.degrees.map(|degrees| degrees.value);
            if lowered.autoregression.is_some() {
                let field = Field::new(&lowered, &plans, job)?;
                return areal::cross_validate(&dataset, (&field, degrees), &splits, job);
            }
            let kernel = Kernel::new(model.variables, &lowered.terms, &[]);
            solver.cross_validate(&dataset, (&kernel, degrees), &splits, is_refitted, job)
        })?;
        Ok(list!(error = validation.errors, variance = validation.variances))
    })
}

extendr_module! {
    mod prediction;
    fn core_predict;
    fn core_predict_blocks;
    fn core_predict_collocated;
    fn core_cross_validate;
}
