//! These bindings give R's optimiser its objective, which lives only as long as one call of
//! `fit()`.

use crosscov_core::data::Dataset;
use crosscov_core::inference::Estimation;
use crosscov_core::inference::objective::least_squares::Bin;
use crosscov_core::inference::objective::pairwise::Pairwise;
use crosscov_core::inference::objective::{Approximation, Criterion, Objective};
use crosscov_core::inference::propagation::Propagation;
use crosscov_core::model::{Link, Record};
use crosscov_core::numerics::job::Job;
use crosscov_core::numerics::random::RandomStreams;
use crosscov_core::solver::Order;
use crosscov_core::solver::vecchia::Share;
use extendr_api::prelude::*;

use crate::output::{Failure, Outcome, matrix, reply, vector};
use crate::{input, responses, runtime};

/// R's pointer to an objective. Releasing it empties it, which frees the matrices without waiting
/// for R's garbage collector.
type Handle = ExternalPtr<Option<Objective>>;

fn released() -> Failure {
    Failure::Malformed("The objective was released.".into())
}

pub fn open(handle: &Handle) -> Outcome<&Objective> {
    (**handle).as_ref().ok_or_else(released)
}

/// Some numbers, or `None` for `NULL`.
pub fn nullable(values: &Robj) -> Outcome<Option<&[f64]>> {
    (!values.is_null()).then(|| input::numbers(values)).transpose()
}

/// The likelihood by the estimator's `solver`, which is exact if there is none.
fn likelihood(estimation: Estimation, estimator: &Robj) -> Outcome<Criterion> {
    let solver = input::field(estimator, "solver").ok();
    Ok(match solver.map(|solver| input::vecchia_limits(&solver)).transpose()?.flatten() {
        Some(limits) => Criterion::Vecchia(estimation, Approximation::new(limits)),
        None => Criterion::Exact(estimation),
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

/// Makes an objective. `estimator` has a `method` and, depending on that, a `solver`, `bins`, or a
/// `cutoff` and `most_pairs`.
#[extendr]
fn core_objective(model: Robj, observations: Robj, estimator: Robj, control: Robj) -> Robj {
    reply(|| {
        let model = input::model(&model)?;
        let propagation = (model.components.iter().any(|node| node.family == "response"))
            .then(|| responses::readings(&observations).map(|all| Propagation::new(all.into())))
            .transpose()?;
        let observations = input::observations(&observations, model.variables)?;
        let dataset = runtime::run(&control, |job| Dataset::new(&observations, job))?;
        let number = |name| input::number(&estimator, name);
        let criterion = match input::field(&estimator, "method")?.as_str() {
            Some("wls") => Criterion::LeastSquares(bins(&input::field(&estimator, "bins")?)?),
            Some("pairwise") => {
                let (cutoff, limit) = (number("cutoff")?, number("most_pairs")? as usize);
                Criterion::Pairwise(runtime::run(&control, |job| {
                    Pairwise::within(&dataset, cutoff, limit, job)
                })?)
            }
            _ => {
                let methods = [("ml", Estimation::Full), ("reml", Estimation::Restricted)];
                likelihood(input::choice(&estimator, "method", &methods)?, &estimator)?
            }
        };
        let solver = input::field(&estimator, "solver").ok();
        let knots = solver.as_ref().map(input::knots).transpose()?.flatten();
        let mut objective = runtime::run(&control, |job| {
            Objective::new(model, dataset, criterion, job)?.with_knots(knots, job)
        })?;
        objective.propagation = propagation;
        Ok(Handle::new(Some(objective)))
    })
}

/// The objective on a small part of the data, or `NULL` if the data are small.
#[extendr]
fn core_pilot(objective: ExternalPtr<Option<Objective>>) -> Robj {
    reply(|| {
        let pilot = open(&objective)?.pilot();
        Ok(pilot.map_or_else(|| ().into(), |pilot| Robj::from(Handle::new(Some(pilot)))))
    })
}

/// Frees the matrices of an objective at once, without waiting for R's garbage collector.
#[extendr]
fn core_release(mut objective: ExternalPtr<Option<Objective>>) {
    *objective = None;
}

/// Starting points in the optimiser's coordinates, as a list.
#[extendr]
fn core_starts(objective: ExternalPtr<Option<Objective>>, given: Robj) -> Robj {
    reply(|| Ok(List::from_values(open(&objective)?.starts(&input::optional_numbers(&given)?)?)))
}

/// Standard normals for scattered starts, the same whatever R's generator is.
#[extendr]
fn core_start_noise(count: i32, start: i32) -> Robj {
    let start = start.max(0) as usize;
    vector(RandomStreams::new(0, 0).matrix(count.max(0) as usize, start..start + 1).col(0))
}

/// Describes the free parameters and their constraints at the coordinates `working`. This evaluates
/// no likelihood.
#[extendr]
fn core_describe(objective: ExternalPtr<Option<Objective>>, working: Robj, control: Robj) -> Robj {
    reply(|| {
        let objective = open(&objective)?;
        let model = objective.lower(Some(input::numbers(&working)?), Order::Gradient)?;
        let free = objective.model.free();
        let records = || free.iter().map(|&slot| &model.records[slot]);
        let column = |read: fn(&Record) -> f64| records().map(read).collect_robj();
        let (tape, values) = (&model.tape, Vec::from_iter(records().map(|record| record.value)));
        let (jacobian, slack_jacobian) =
            runtime::run_unless_brief(objective.is_brief(), &control, |job| {
                Ok((tape.jacobian(&values, job)?, tape.jacobian(&model.slacks, job)?))
            })?;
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
            jacobian = matrix(jacobian.as_ref()),
            order = objective.dataset.effective_order(),
            widest_support = objective.hints.widest_support,
            slack = model.slacks.iter().map(|slack| slack.value).collect_robj(),
            slack_jacobian = matrix(slack_jacobian.as_ref())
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

/// Evaluates the objective at the coordinates `working`, or at a complete model's own values if
/// that is `NULL`. Unless `sums` is `NULL`, it is the total of all the partial sums there.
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
        let (model, sums) = (objective.lower(nullable(&working)?, order)?, nullable(&sums)?);
        let is_discrete: Vec<bool> =
            model.records.iter().map(|record| record.link == Link::Discrete).collect();
        let work = |job: Job<'_>| match sums {
            Some(sums) => objective.finish(&model, order, sums, job),
            None => objective.evaluate(&model, order, job),
        };
        let is_brief = sums.is_some() || objective.is_brief();
        let evaluation = runtime::run_unless_brief(is_brief, &control, work)?;
        Ok(list!(
            loglik = evaluation.likelihood.value,
            gradient = vector(evaluation.likelihood.gradient.as_ref()),
            information = matrix(evaluation.likelihood.information.as_ref()),
            coefficients = vector(evaluation.coefficients.as_ref()),
            coefficient_covariance = matrix(evaluation.coefficient_covariance.as_ref()),
            weights = evaluation.weights.map_or_else(|| ().into(), Robj::from),
            replicate_scores = matrix(evaluation.replicate_scores.as_ref()),
            is_discrete = is_discrete
        ))
    })
}

/// Returns part `share[1]` of `share[2]` parts of the sums in a Vecchia likelihood.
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
        let (model, share) =
            (objective.lower(nullable(&working)?, order)?, input::numbers(&share)?);
        let share = Share { index: share[0] as usize - 1, count: share[1] as usize };
        runtime::run(&control, |job| objective.partial_sums(&model, order, share, job))
    })
}

/// Chooses the neighbours of a Vecchia likelihood for the coordinates `working`, and describes the
/// choice. Returns `NULL` for any other criterion.
#[extendr]
fn core_choose_neighbours(
    mut objective: ExternalPtr<Option<Objective>>,
    working: Robj,
    is_final: bool,
    control: Robj,
) -> Robj {
    reply(|| {
        let objective = (*objective).as_mut().ok_or_else(released)?;
        let model = objective.lower(nullable(&working)?, Order::Value)?;
        let choice = runtime::run_unless_brief(objective.is_brief(), &control, |job| {
            objective.choose_neighbours(&model, is_final, job)
        })?;
        Ok(choice.map_or_else(Robj::default, |choice| {
            Robj::from(list!(
                neighbours = choice.rule.neighbours as i32,
                is_nearest = choice.rule.is_nearest(),
                is_latent = choice.is_latent,
                is_accurate = choice.is_accurate,
                may_double = objective.allows_neighbours(2 * choice.rule.neighbours),
                loss = choice.loss
            ))
        }))
    })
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
    fn core_choose_neighbours;
}
