//! The likelihood, for R's optimiser. An objective lives only as long as one call of `fit()`.

use crosscov_core::data::{Dataset, positions_by_label};
use crosscov_core::dense::{cross_validate, ordinary_trend};
use crosscov_core::inference::{Method, Order};
use crosscov_core::job::Job;
use crosscov_core::kernel::Kernel;
use crosscov_core::model::{Link, Record};
use crosscov_core::objective::least_squares::Bin;
use crosscov_core::objective::pairwise::Pairs;
use crosscov_core::objective::{Criterion, Objective};
use extendr_api::prelude::*;

use crate::output::{Failure, Outcome, matrix, reply, vector};
use crate::{input, runtime};

/// Empty once released, which frees the matrices without waiting for R's garbage collector.
type Handle = ExternalPtr<Option<Objective>>;

fn open(handle: &Handle) -> Outcome<&Objective> {
    (**handle).as_ref().ok_or_else(|| Failure::Malformed("The objective was released.".into()))
}

fn order(derivatives: i32) -> Order {
    [Order::Value, Order::Gradient, Order::Information][derivatives.clamp(0, 2) as usize]
}

fn bins(table: &Robj) -> Outcome<Vec<Bin>> {
    let column = |name| input::field(table, name);
    let (first, second) = (input::indices(&column("first")?)?, input::indices(&column("second")?)?);
    let (lags, numbers) = (input::locations(&column("lag")?)?, column("numbers")?);
    let numbers = input::matrix(&numbers)?;
    let bin = |k: usize| Bin {
        variables: [first[k], second[k]],
        lag: lags[k],
        estimate: numbers[(k, 0)],
        weight: numbers[(k, 1)],
        is_variogram: numbers[(k, 2)] != 0.0,
    };
    Ok((0..lags.len()).map(bin).collect())
}

/// `estimator` has a `method` and, as that needs, `bins`, or a `cutoff` and `most_pairs`.
#[extendr]
fn core_objective(model: Robj, observations: Robj, estimator: Robj, control: Robj) -> Robj {
    reply(|| {
        let model = input::model(&model)?;
        let observations = input::observations(&observations, model.variables)?;
        let dataset = runtime::run(&control, |_| Dataset::new(&observations))?;
        let number = |name| Outcome::Ok(input::numbers(&input::field(&estimator, name)?)?[0]);
        let criterion = match input::field(&estimator, "method")?.as_str() {
            Some("reml") => Criterion::Exact(Method::Restricted),
            Some("wls") => Criterion::LeastSquares(bins(&input::field(&estimator, "bins")?)?),
            Some("pairwise") => {
                let (cutoff, limit) = (number("cutoff")?, number("most_pairs")? as usize);
                Criterion::Pairwise(runtime::run(&control, |job| {
                    Pairs::within(&dataset, cutoff, limit, job)
                })?)
            }
            _ => Criterion::Exact(Method::Maximum),
        };
        Ok(Handle::new(Some(Objective::new(model, dataset, criterion))))
    })
}

#[extendr]
fn core_ordinary_trend(model: Robj, observations: Robj, control: Robj) -> Robj {
    reply(|| {
        let (coefficients, covariance) =
            with_data(&model, &observations, &control, ordinary_trend)?;
        Ok(list!(
            coefficients = vector(coefficients.as_ref()),
            coefficient_covariance = matrix(covariance.as_ref())
        ))
    })
}

/// Runs `work` on a complete model and its data.
fn with_data<T: Send>(
    model: &Robj,
    observations: &Robj,
    control: &Robj,
    work: impl FnOnce(&Dataset, &Kernel, Job<'_>) -> crosscov_core::Result<T> + Send,
) -> Outcome<T> {
    let model = input::model(model)?;
    let observations = input::observations(observations, model.variables)?;
    runtime::run(control, |job| {
        let dataset = Dataset::new(&observations)?;
        work(&dataset, &Kernel::new(model.variables, &model.terms()?, &[], dataset.diameter), job)
    })
}

/// The objective on a small part of the data, or `NULL` if the data are small.
#[extendr]
fn core_pilot(objective: ExternalPtr<Option<Objective>>) -> Robj {
    reply(|| {
        Ok(open(&objective)?
            .pilot()
            .map_or_else(|| ().into(), |pilot| Robj::from(Handle::new(Some(pilot)))))
    })
}

#[extendr]
fn core_release(mut objective: ExternalPtr<Option<Objective>>) {
    *objective = None;
}

/// Starting points in the optimiser's coordinates, as a list.
#[extendr]
fn core_starts(objective: ExternalPtr<Option<Objective>>, given: Robj) -> Robj {
    reply(|| {
        let objective = open(&objective)?;
        let free = objective.model.free();
        let starts = objective.starts(&input::optional_numbers(&given)?)?;
        Ok(List::from_values(
            starts
                .iter()
                .map(|start| free.iter().map(|&k| start.records[k].working).collect_robj()),
        ))
    })
}

/// The free parameters and the constraints on them at `working`. This needs no matrix.
#[extendr]
fn core_describe(objective: ExternalPtr<Option<Objective>>, working: Robj) -> Robj {
    reply(|| {
        let objective = open(&objective)?;
        let point = objective.near(input::numbers(&working)?, Order::Gradient)?;
        let free = objective.model.free();
        let records = || free.iter().map(|&slot| &point.centre.records[slot]);
        let column = |read: fn(&Record) -> f64| records().map(read).collect_robj();
        Ok(list!(
            value = column(|record| record.value.value),
            lower = column(|record| record.search[0]),
            upper = column(|record| record.search[1]),
            least = column(|record| record.valid[0]),
            greatest = column(|record| record.valid[1]),
            link = records().map(|record| link_name(record.link)).collect::<Vec<_>>(),
            alternatives = List::from_values(records().map(|record| record.alternatives.clone())),
            group = column(|record| record.group as f64),
            jacobian = matrix(point.value_jacobian(&free).as_ref()),
            slack = point.centre.slacks.iter().map(|slack| slack.value).collect_robj(),
            slack_jacobian = matrix(point.slack_jacobian().as_ref())
        ))
    })
}

fn link_name(link: Link) -> &'static str {
    match link {
        Link::Identity => "identity",
        Link::Log => "log",
        Link::Correlation => "correlation",
        Link::Discrete => "discrete",
    }
}

/// The likelihood at `working` or, if that is `NULL`, at the model's fixed values.
#[extendr]
fn core_evaluate(
    objective: ExternalPtr<Option<Objective>>,
    working: Robj,
    derivatives: i32,
    control: Robj,
) -> Robj {
    reply(|| {
        let (objective, order) = (open(&objective)?, order(derivatives));
        let point = match working.is_null() {
            true => objective.at_fixed_values(order)?,
            false => objective.near(input::numbers(&working)?, order)?,
        };
        let is_discrete: Vec<bool> =
            point.centre.records.iter().map(|record| record.link == Link::Discrete).collect();
        let evaluation = runtime::run(&control, |job| objective.evaluate(point, order, job))?;
        Ok(list!(
            loglik = evaluation.likelihood.value,
            gradient = vector(evaluation.likelihood.gradient.as_ref()),
            information = matrix(evaluation.likelihood.information.as_ref()),
            coefficients = vector(evaluation.coefficients.as_ref()),
            coefficient_covariance = matrix(evaluation.coefficient_covariance.as_ref()),
            is_discrete = is_discrete
        ))
    })
}

/// `held` lists observations split by split, and `split` says to which split each belongs.
#[extendr]
fn core_cross_validate(
    model: Robj,
    observations: Robj,
    held: Robj,
    split: Robj,
    control: Robj,
) -> Robj {
    reply(|| {
        let held = input::indices(&held)?;
        let mut splits = positions_by_label(&input::indices(&split)?);
        splits.iter_mut().flatten().for_each(|position| *position = held[*position]);
        let validation = with_data(&model, &observations, &control, |dataset, kernel, job| {
            cross_validate(dataset, kernel, &splits, job)
        })?;
        Ok(list!(error = validation.errors, variance = validation.variances))
    })
}

extendr_module! {
    mod fitting;
    fn core_objective;
    fn core_pilot;
    fn core_release;
    fn core_starts;
    fn core_describe;
    fn core_evaluate;
    fn core_ordinary_trend;
    fn core_cross_validate;
}
