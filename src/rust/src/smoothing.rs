//! The kernel estimator of a covariance.

use crosscov_core::smoothing::{Field, validation_error};
use extendr_api::prelude::*;

use crate::input::{self, field, locations, numbers};
use crate::output::{Outcome, matrix, reply};
use crate::runtime;

fn read_field(list: &Robj) -> Outcome<Field> {
    let (sites, values) = (locations(&field(list, "coordinates")?)?, field(list, "values")?);
    Ok(Field::new(sites, input::matrix(&values)?))
}

#[extendr]
fn core_smooth(variable: Robj, targets: Robj, bandwidth: f64, control: Robj) -> Robj {
    reply(|| {
        let (variable, targets) = (read_field(&variable)?, locations(&targets)?);
        Ok(matrix(
            runtime::run(&control, |job| variable.factors(&targets, bandwidth, job))?.as_ref(),
        ))
    })
}

#[extendr]
fn core_bandwidth_errors(variables: List, bandwidths: Robj, control: Robj) -> Robj {
    reply(|| {
        let fields = variables.values().map(|x| read_field(&x)).collect::<Outcome<Vec<_>>>()?;
        let bandwidths = numbers(&bandwidths)?;
        runtime::run(&control, |job| {
            job.announce(bandwidths.len());
            let error = |&bandwidth: &f64| {
                validation_error(&fields, bandwidth, job).inspect(|_| job.advance(1))
            };
            bandwidths.iter().map(error).collect::<crosscov_core::Result<Vec<f64>>>()
        })
    })
}

extendr_module! {
    mod smoothing;
    fn core_smooth;
    fn core_bandwidth_errors;
}
