//! These bindings estimate covariances, variograms and spectra from data, and find the spectrum of
//! a model.

use crosscov_core::data::Dataset;
use crosscov_core::explore::empirical::{Bins, Estimate, Estimator, Statistic};
use crosscov_core::explore::spectrum::{self, DataGrid, Ordinate, Smoothing};
use extendr_api::prelude::*;

use crate::input::{self, choice, count, field, indices, numbers};
use crate::output::reply;
use crate::runtime;

/// Estimates covariances or variograms in bins. `request$replicates` is `"pooled"` or `"apart"`,
/// and `request$estimator` is `"classical"` or `"robust"`. A robust estimate subtracts the median
/// from the variables in `request$centred`.
#[extendr]
fn core_empirical(observations: Robj, request: Robj, control: Robj) -> Robj {
    reply(|| {
        let variables = count(&request, "variables")?;
        let observations = input::observations(&observations, variables)?;
        let kinds = [
            ("covariance", Statistic::Covariance),
            ("variogram", Statistic::Variogram),
            ("pseudo", Statistic::Pseudo),
        ];
        let kind = choice(&request, "type", &kinds)?;
        let is_robust = choice(&request, "estimator", &[("classical", false), ("robust", true)])?;
        let is_pooled = choice(&request, "replicates", &[("pooled", true), ("apart", false)])?;
        let sectors = count(&request, "sectors")?;
        let mut bins = Bins::new(numbers(&field(&request, "breaks")?)?, sectors)?;
        bins.is_arc = input::flag(&request, "is_spherical")?;
        bins.window = input::optional(&request, "window")?.try_into().ok();
        let centred = indices(&field(&request, "centred")?)?;
        let centred: Vec<bool> = (0..variables).map(|v| centred.contains(&v)).collect();
        let parts = runtime::run(&control, |job| {
            let data = Dataset::new(&observations, job)?;
            let estimator = match is_robust {
                true => Estimator::robust(&data, kind, bins, &centred),
                false => Estimator::classical(&data, kind, bins),
            };
            if is_pooled {
                Ok(vec![(0, estimator.pooled(job)?)])
            } else {
                estimator.by_replicate(job)
            }
        })?;
        let column = |value: fn(usize, &Estimate) -> f64| -> Vec<f64> {
            parts.iter().flat_map(|(t, rows)| rows.iter().map(move |row| value(*t, row))).collect()
        };
        Ok(list!(
            replicate = column(|t, _| (t + 1) as f64),
            first = column(|_, row| (row.variables[0] + 1) as f64),
            second = column(|_, row| (row.variables[1] + 1) as f64),
            ring = column(|_, row| row.ring as f64),
            sector = column(|_, row| row.sector as f64),
            pairs = column(|_, row| row.pairs),
            distance = column(|_, row| row.distance),
            east = column(|_, row| row.lag[0]),
            north = column(|_, row| row.lag[1]),
            estimate = column(|_, row| row.value)
        ))
    })
}

/// Evaluates a model's spectral density matrix at some frequencies.
#[extendr]
fn core_spectrum(model: Robj, frequencies: Robj, control: Robj) -> Robj {
    reply(|| {
        let model = input::model(&model)?;
        let (prior, frequencies) = (model.complete()?.prior, input::locations(&frequencies)?);
        let pairs = runtime::run(&control, |job| {
            spectrum::of_model(prior.terms()?, model.variables, model.dimension, &frequencies, job)
        })?;
        Ok(ordinates(&pairs))
    })
}

/// Estimates the spectral density matrix from data on a grid.
#[extendr]
fn core_periodogram(observations: Robj, request: Robj, control: Robj) -> Robj {
    reply(|| {
        let variables = count(&request, "variables")?;
        let observations = input::observations(&observations, variables)?;
        let grid = DataGrid {
            counts: numbers(&field(&request, "counts")?)?.iter().map(|&n| n as usize).collect(),
            steps: numbers(&field(&request, "steps")?)?.to_vec(),
            cell: indices(&field(&request, "cell")?)?,
        };
        let smoothing = Smoothing {
            half_width: count(&request, "smooth")?,
            taper: input::number(&request, "taper")?,
        };
        let pairs = runtime::run(&control, |job| {
            spectrum::periodogram(&Dataset::new(&observations, job)?, &grid, smoothing, job)
        })?;
        Ok(ordinates(&pairs))
    })
}

/// Returns the columns of a table in which the frequency changes fastest. An undefined coherence is
/// `NaN`.
fn ordinates(pairs: &[Vec<Ordinate>]) -> List {
    let column =
        |value: fn(&Ordinate) -> f64| -> Vec<f64> { pairs.iter().flatten().map(value).collect() };
    list!(
        density = column(|x| x.density.norm()),
        coherence = column(|x| x.coherence.unwrap_or(f64::NAN)),
        phase = column(|x| x.density.arg())
    )
}

extendr_module! {
    mod exploration;
    fn core_empirical;
    fn core_spectrum;
    fn core_periodogram;
}
