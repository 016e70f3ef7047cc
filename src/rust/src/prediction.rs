//! Co-kriging and simulation.

use crosscov_core::Result;
use crosscov_core::data::{Dataset, Observations, Targets};
use crosscov_core::dense::{self, Draws, Regression};
use crosscov_core::geometry::diameter;
use crosscov_core::inference::{Blocks, Prediction, collocate};
use crosscov_core::job::Job;
use crosscov_core::kernel::{Errors, Kernel};
use crosscov_core::linalg::Workspace;
use crosscov_core::model::Model;
use extendr_api::prelude::*;
use ndarray::{ArrayViewMut3, ShapeBuilder};

use crate::output::{Failure, Outcome, reply};
use crate::{input, runtime};

/// Runs `work` on the data given the model, tabulated for the targets too.
fn with_regression<T>(
    model: &Model,
    observations: &Observations,
    targets: &Targets,
    job: Job<'_>,
    work: impl FnOnce(&Regression<'_>) -> Result<T>,
) -> Result<T> {
    let extent = diameter(observations.sites.locations.iter().chain(&targets.sites.locations));
    let kernel = Kernel::new(model.variables, &model.terms()?, &[], extent);
    work(&Regression::new(&Dataset::new(observations)?, &kernel, &Workspace::default(), job)?)
}

/// Reads the arguments that every kind of co-kriging has, and runs `work` on them.
fn co_krige<T: Send>(
    [model, observations, targets, control]: [&Robj; 4],
    work: impl FnOnce(&Regression<'_>, &Targets, Job<'_>) -> Result<T> + Send,
) -> Outcome<T> {
    let (model, targets) = (input::model(model)?, input::targets(targets)?);
    let observations = input::observations(observations, model.variables)?;
    runtime::run(control, |job| {
        with_regression(&model, &observations, &targets, job, |regression| {
            work(regression, &targets, job)
        })
    })
}

fn law(prediction: Prediction) -> List {
    list!(
        mean = prediction.mean.into_raw_vec_and_offset().0,
        covariance = prediction.covariance.into_raw_vec_and_offset().0
    )
}

#[extendr]
fn core_predict(
    model: Robj,
    observations: Robj,
    targets: Robj,
    with_nugget: bool,
    control: Robj,
) -> Robj {
    reply(|| {
        co_krige([&model, &observations, &targets, &control], |regression, targets, job| {
            dense::predict(regression, targets, input::errors(with_nugget), job)
        })
        .map(law)
    })
}

/// Averages over the `points` of each block. `blocks` has the `block` and `weight` of each point.
#[extendr]
fn core_predict_blocks(
    model: Robj,
    observations: Robj,
    points: Robj,
    blocks: Robj,
    control: Robj,
) -> Robj {
    reply(|| {
        let block = input::indices(&input::field(&blocks, "block")?)?;
        let weight = input::field(&blocks, "weight")?;
        let weight = input::numbers(&weight)?;
        co_krige([&model, &observations, &points, &control], |regression, points, job| {
            dense::predict_blocks(regression, &Blocks::new(points, &block, weight), job)
        })
        .map(law)
    })
}

/// The `law` given the `measured` values too, and the targets whose values are `impossible`.
#[extendr]
fn core_predict_collocated(
    model: Robj,
    observations: Robj,
    targets: Robj,
    measured: Robj,
    with_nugget: bool,
    control: Robj,
) -> Robj {
    reply(|| {
        let (measured, errors) = (input::matrix(&measured)?, input::errors(with_nugget));
        let (prediction, impossible) =
            co_krige([&model, &observations, &targets, &control], |regression, targets, job| {
                let mut law = dense::predict(regression, targets, Errors::Excluded, job)?;
                let impossible =
                    collocate(&mut law, regression.kernel, &targets.sites, measured, errors, job)?;
                Ok((law, impossible))
            })?;
        let impossible = impossible.iter().map(|&target| target as f64 + 1.0).collect_robj();
        Ok(list!(law = law(prediction), impossible = impossible))
    })
}

/// Draws as a flat array, targets × variables × draws. They are free if `observations` is `NULL`.
#[extendr]
fn core_simulate(
    model: Robj,
    observations: Robj,
    targets: Robj,
    request: Robj,
    control: Robj,
) -> Robj {
    reply(|| {
        let (model, targets) = (input::model(&model)?, input::targets(&targets)?);
        let observations =
            (!observations.is_null()).then(|| input::observations(&observations, model.variables));
        let observations = observations.transpose()?;
        let shape =
            (targets.sites.len(), model.variables, input::count(&input::field(&request, "nsim")?)?);
        let seed = input::indices(&input::field(&request, "key")?)?
            .iter()
            .fold(0, |seed, &k| seed << 32 | k as u64);
        let errors = input::errors(input::field(&request, "with_nugget")?.as_bool() == Some(true));

        let mut result = Robj::from(Doubles::new(shape.0 * shape.1 * shape.2));
        let out = result
            .as_real_slice_mut()
            .and_then(|values| ArrayViewMut3::from_shape(shape.f(), values).ok());
        let out = out.ok_or_else(|| Failure::Malformed("There is nothing to draw.".into()))?;
        let draws = Draws { out, errors, seed };
        runtime::run(&control, |job| match &observations {
            Some(observations) => {
                with_regression(&model, observations, &targets, job, |regression| {
                    dense::simulate_conditionally(regression, &targets, draws, job)
                })
            }
            None => {
                let kernel = Kernel::new(
                    model.variables,
                    &model.terms()?,
                    &[],
                    diameter(&targets.sites.locations),
                );
                dense::simulate(&kernel, &targets, draws, job)
            }
        })?;
        Ok(result)
    })
}

extendr_module! {
    mod prediction;
    fn core_predict;
    fn core_predict_blocks;
    fn core_predict_collocated;
    fn core_simulate;
}
