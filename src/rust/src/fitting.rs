//! The likelihood, for R's optimiser. An objective lives only as long as one call of `fit()`.

use crosscov_core::areal::Plans;
use crosscov_core::data::Dataset;
use crosscov_core::inference::{Method, Order};
use crosscov_core::model::{Link, Record};
use crosscov_core::objective::least_squares::Bin;
use crosscov_core::objective::pairwise::Pairs;
use crosscov_core::objective::{Criterion, Neighbourhood, Objective};
use crosscov_core::simulation::Noise;
use crosscov_core::vecchia::{Share, Vecchia};
use extendr_api::prelude::*;

use crate::output::{Failure, Outcome, matrix, reply, vector};
use crate::{input, runtime};

/// Empty once released, which frees the matrices without waiting for R's garbage collector.
type Handle = ExternalPtr<Option<Objective>>;

fn released() -> Failure {
    Failure::Malformed("The objective was released.".into())
}

fn open(handle: &Handle) -> Outcome<&Objective> {
    (**handle).as_ref().ok_or_else(released)
}

/// The model at `working` or, if that is `NULL`, at its fixed values.
fn point(objective: &Objective, working: &Robj, order: Order) -> Outcome<Neighbourhood> {
    Ok(match working.is_null() {
        true => objective.at_fixed_values(order)?,
        false => objective.near(input::numbers(working)?, order)?,
    })
}

/// The likelihood by the estimator's `solver`, which is exact if there is none.
fn likelihood(method: Method, estimator: &Robj) -> Outcome<Criterion> {
    let Ok(solver) = input::field(estimator, "solver") else { return Ok(Criterion::Exact(method)) };
    Ok(match input::field(&solver, "name")?.as_str() {
        Some("vecchia") => Criterion::Vecchia(
            method,
            Vecchia::new(input::count(&input::field(&solver, "neighbours")?)?),
        ),
        Some("areal") => Criterion::Areal(method, Plans::default()),
        _ => Criterion::Exact(method),
    })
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

/// `estimator` has a `method` and, as that needs, a `solver`, `bins`, or a `cutoff` and `most_pairs`.
#[extendr]
fn core_objective(model: Robj, observations: Robj, estimator: Robj, control: Robj) -> Robj {
    reply(|| {
        let model = input::model(&model)?;
        let observations = input::observations(&observations, model.variables)?;
        let dataset = runtime::run(&control, |job| Dataset::new(&observations, job))?;
        let number = |name| Outcome::Ok(input::numbers(&input::field(&estimator, name)?)?[0]);
        let criterion = match input::field(&estimator, "method")?.as_str() {
            Some("reml") => likelihood(Method::Restricted, &estimator)?,
            Some("wls") => Criterion::LeastSquares(bins(&input::field(&estimator, "bins")?)?),
            Some("pairwise") => {
                let (cutoff, limit) = (number("cutoff")?, number("most_pairs")? as usize);
                Criterion::Pairwise(runtime::run(&control, |job| {
                    Pairs::within(&dataset, cutoff, limit, job)
                })?)
            }
            _ => likelihood(Method::Maximum, &estimator)?,
        };
        let objective =
            runtime::run(&control, |job| Objective::new(model, dataset, criterion, job))?;
        Ok(Handle::new(Some(objective)))
    })
}

/// The objective on a small part of the data, or `NULL` if the data are small.
#[extendr]
fn core_pilot(objective: ExternalPtr<Option<Objective>>) -> Robj {
    reply(|| {
        Ok(open(&objective)?
            .pilot()?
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

/// Standard normals for scattered starts, the same whatever R's generator is.
#[extendr]
fn core_start_noise(count: i32, start: i32) -> Robj {
    let start = start.max(0) as usize;
    vector(Noise::new(0, 0).matrix(count.max(0) as usize, start..start + 1).col(0))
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
            outer_lower = column(|record| record.outer[0]),
            outer_upper = column(|record| record.outer[1]),
            least = column(|record| record.valid[0]),
            greatest = column(|record| record.valid[1]),
            link = records().map(|record| link_name(record.link)).collect::<Vec<_>>(),
            alternatives = List::from_values(records().map(|record| record.alternatives.clone())),
            is_multimodal = records().map(|record| record.is_multimodal).collect::<Vec<_>>(),
            group = column(|record| record.group as f64),
            jacobian = matrix(point.value_jacobian(&free).as_ref()),
            order = objective.dataset.effective_order(),
            widest_support = objective.hints.widest_support,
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

/// The likelihood at a point, from the total of its partial `sums` unless that is `NULL`.
#[extendr]
fn core_evaluate(
    objective: ExternalPtr<Option<Objective>>,
    working: Robj,
    derivatives: i32,
    sums: Robj,
    control: Robj,
) -> Robj {
    reply(|| {
        let (objective, order) = (open(&objective)?, order(derivatives));
        let point = point(objective, &working, order)?;
        let is_discrete: Vec<bool> =
            point.centre.records.iter().map(|record| record.link == Link::Discrete).collect();
        let evaluation = match sums.is_null() {
            true if objective.is_brief() => {
                runtime::run_briefly(&control, |job| objective.evaluate(point, order, job))?
            }
            true => runtime::run(&control, |job| objective.evaluate(point, order, job))?,
            false => objective.finish(&point, input::numbers(&sums)?)?,
        };
        Ok(list!(
            loglik = evaluation.likelihood.value,
            gradient = vector(evaluation.likelihood.gradient.as_ref()),
            information = matrix(evaluation.likelihood.information.as_ref()),
            coefficients = vector(evaluation.coefficients.as_ref()),
            coefficient_covariance = matrix(evaluation.coefficient_covariance.as_ref()),
            weights =
                evaluation.tails.map_or_else(|| ().into(), |tails| Robj::from(tails.weights())),
            is_discrete = is_discrete
        ))
    })
}

/// Share `share[1]` of `share[2]` of the sums in a Vecchia likelihood.
#[extendr]
fn core_partial_sums(
    objective: ExternalPtr<Option<Objective>>,
    working: Robj,
    derivatives: i32,
    share: Robj,
    control: Robj,
) -> Robj {
    reply(|| {
        let (objective, order) = (open(&objective)?, order(derivatives));
        let (point, share) = (point(objective, &working, order)?, input::numbers(&share)?);
        let share = Share { index: share[0] as usize - 1, count: share[1] as usize };
        runtime::run(&control, |job| objective.partial_sums(point, order, share, job))
    })
}

/// Chooses the neighbours of a Vecchia likelihood for `working`. `TRUE` if they changed.
#[extendr]
fn core_focus(mut objective: ExternalPtr<Option<Objective>>, working: Robj) -> Robj {
    reply(|| Ok((*objective).as_mut().ok_or_else(released)?.focus(input::numbers(&working)?)?))
}

extendr_module! {
    mod fitting;
    fn core_objective;
    fn core_pilot;
    fn core_release;
    fn core_starts;
    fn core_start_noise;
    fn core_describe;
    fn core_evaluate;
    fn core_partial_sums;
    fn core_focus;
}
