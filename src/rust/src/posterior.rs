//! These bindings sample the posterior of an objective's free parameters.

use crosscov_core::inference::objective::Objective;
use crosscov_core::inference::posterior::{self, ChainKind, Priors, Sample, Settings};
use crosscov_core::model::{ParameterPrior, Quantity};
use crosscov_core::numerics::distribution::Distribution;
use extendr_api::prelude::*;

use crate::fitting::open;
use crate::output::{Failure, Outcome, reply};
use crate::{input, runtime};

/// The number of draws from the priors, which R summarises.
const PRIOR_DRAWS: usize = 1000;

/// Reads a `cc_prior`, or `None` for `NULL`.
fn read_prior(prior: &Robj) -> Outcome<Option<ParameterPrior>> {
    if prior.is_null() {
        return Ok(None);
    }
    let (name, parameters) =
        (input::field(prior, "distribution")?, input::field(prior, "parameters")?);
    let distribution = match (name.as_str(), input::numbers(&parameters)?) {
        (Some("normal"), &[mean, sd]) => Distribution::Normal { mean, sd },
        (Some("lognormal"), &[meanlog, sdlog]) => Distribution::LogNormal { meanlog, sdlog },
        (Some("exponential"), &[rate]) => Distribution::Exponential { rate },
        (Some("gamma"), &[shape, rate]) => Distribution::Gamma { shape, rate },
        (Some("beta"), &[shape1, shape2]) => Distribution::Beta { shape1, shape2 },
        (Some("uniform"), &[min, max]) => Distribution::Uniform { min, max },
        _ => return Err(Failure::Malformed("The numerical core knows no such prior.".into())),
    };
    let quantity = Quantity::Power(input::number(prior, "power")?);
    Ok(Some(ParameterPrior { distribution, quantity }))
}

fn write_prior(ParameterPrior { distribution, quantity }: ParameterPrior) -> Robj {
    let (name, parameters) = match distribution {
        Distribution::Normal { mean, sd } => ("normal", vec![mean, sd]),
        Distribution::LogNormal { meanlog, sdlog } => ("lognormal", vec![meanlog, sdlog]),
        Distribution::Exponential { rate } => ("exponential", vec![rate]),
        Distribution::Gamma { shape, rate } => ("gamma", vec![shape, rate]),
        Distribution::Beta { shape1, shape2 } => ("beta", vec![shape1, shape2]),
        Distribution::Uniform { min, max } => ("uniform", vec![min, max]),
    };
    let (quantity, power) = match quantity {
        Quantity::Power(power) => ("value", power),
        Quantity::Share => ("share", 1.0),
        Quantity::Multiple => ("multiple", 1.0),
    };
    list!(distribution = name, parameters = parameters, power = power, quantity = quantity).into()
}

fn read_settings(request: &Robj) -> Outcome<Settings> {
    let samplers = [
        ("auto", None),
        ("independence", Some(ChainKind::Independence)),
        ("hamiltonian", Some(ChainKind::Hamiltonian)),
    ];
    let key = input::indices(&input::field(request, "key")?)?;
    Ok(Settings {
        chains: input::count(request, "chains")?,
        length: input::count(request, "length")?,
        seed: key.iter().fold(0, |seed, &k| seed << 32 | k as u64),
        sampler: input::choice(request, "sampler", &samplers)?,
    })
}

/// A matrix with a row for each item.
fn by_rows<T>(items: &[T], row: impl Fn(&T) -> &[f64]) -> Robj {
    let width = items.first().map_or(0, |item| row(item).len());
    RMatrix::new_matrix(items.len(), width, |i, j| row(&items[i])[j]).into()
}

fn write_sample(sample: &Sample) -> List {
    let Sample { draws, diagnostics, modes, .. } = sample;
    list!(
        values = by_rows(draws, |draw| &draw.values),
        coefficients = by_rows(draws, |draw| &draw.coefficients),
        loglik = draws.iter().map(|draw| draw.log_likelihood).collect_robj(),
        log_density = draws.iter().map(|draw| draw.log_density).collect_robj(),
        diagnostics = list!(
            rhat = diagnostics.iter().map(|x| x.rhat).collect_robj(),
            ess_bulk = diagnostics.iter().map(|x| x.bulk_size).collect_robj(),
            ess_tail = diagnostics.iter().map(|x| x.tail_size).collect_robj()
        ),
        modes = list!(
            values = by_rows(modes, |mode| &mode.values),
            expected = modes.iter().map(|mode| mode.expected_share).collect_robj(),
            sampled = modes.iter().map(|mode| mode.sampled_share).collect_robj()
        ),
        sampler = match sample.sampler {
            ChainKind::Independence => "independence",
            ChainKind::Hamiltonian => "hamiltonian",
        },
        thinning = sample.thinning as f64,
        divergent = sample.divergent_share,
        evaluations = sample.evaluations as f64,
        failures = sample.failures as f64
    )
}

/// Reads a `request`, which has an `estimate` and a prior or `NULL` for each free parameter.
fn read_priors<'a>(objective: &'a Objective, request: &Robj) -> Outcome<Priors<'a>> {
    let given = input::entries(&input::field(request, "priors")?)?;
    let given = given.iter().map(|entry| read_prior(&entry.1)).collect::<Outcome<Vec<_>>>()?;
    let estimate = input::optional(request, "estimate")?;
    Ok(Priors::new(&objective.model, &objective.hints, &given, &estimate)?)
}

/// The prior of each free parameter, with the defaults filled in, and `draws` from them all.
#[extendr]
fn core_priors(objective: ExternalPtr<Option<Objective>>, request: Robj, control: Robj) -> Robj {
    reply(|| {
        let priors = read_priors(open(&objective)?, &request)?;
        let draws = runtime::run(&control, |job| priors.draws(PRIOR_DRAWS, job))?;
        let used = priors.of_free().into_iter().map(|x| x.map_or_else(Robj::default, write_prior));
        Ok(list!(priors = List::from_values(used), draws = by_rows(&draws, Vec::as_slice)))
    })
}

/// Samples the posterior. The `request` is that of [`core_priors`], with the sampler's settings.
#[extendr]
fn core_sample(objective: ExternalPtr<Option<Objective>>, request: Robj, control: Robj) -> Robj {
    reply(|| {
        let (objective, settings) = (open(&objective)?, read_settings(&request)?);
        let priors = read_priors(objective, &request)?;
        let estimate = input::optional(&request, "estimate")?;
        let sample = runtime::run(&control, |job| {
            posterior::sample(objective, &priors, &estimate, settings, job)
        })?;
        Ok(write_sample(&sample))
    })
}

extendr_module! {
    mod posterior;
    fn core_priors;
    fn core_sample;
}
