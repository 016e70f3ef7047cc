//! These bindings smooth replicates for the kernel estimator of a covariance, and choose its
//! bandwidth.

use crosscov_core::explore::smoothing::{Replicates, validation_error};
use extendr_api::prelude::*;

use crate::input::{self, field, locations, numbers};
use crate::output::{Outcome, matrix, reply};
use crate::runtime;

fn read_field(list: &Robj) -> Outcome<Replicates> {
    let (sites, values) = (locations(&field(list, "coordinates")?)?, field(list, "values")?);
    Ok(Replicates::new(sites, input::matrix(&values)?))
}

/// Smooths the replicates of one variable to the targets, as factors of the covariance estimate.
#[extendr]
fn core_smooth(variable: Robj, targets: Robj, bandwidth: f64, control: Robj) -> Robj {
    reply(|| {
        let (variable, targets) = (read_field(&variable)?, locations(&targets)?);
        Ok(matrix(
            runtime::run(&control, |job| variable.factors(&targets, bandwidth, job))?.as_ref(),
        ))
    })
}

/// Gives the cross-validation error of each candidate bandwidth.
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
