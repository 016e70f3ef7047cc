//! This binding searches for a counter-example to positive definiteness.

use crosscov_core::explore::definiteness::{Combination, LatticeCovariances};
use extendr_api::prelude::*;
use ndarray::{ArrayView5, ShapeBuilder};

use crate::input::numbers;
use crate::output::{Failure, reply};
use crate::runtime;

/// Finds weighted sums of least variance. `shape` gives the dimensions of the array `covariances`,
/// and `corner` the size of the part of the lattice that is searched by its eigenvalues.
#[extendr]
fn core_least_variance(covariances: Robj, shape: Robj, corner: Robj, control: Robj) -> Robj {
    reply(|| {
        let malformed =
            || Failure::Malformed("The numerical core expected a table of lags.".into());
        let sizes = |x: &Robj| numbers(x).map(|x| Vec::from_iter(x.iter().map(|&n| n as usize)));
        let shape: [usize; 5] = sizes(&shape)?.try_into().map_err(|_| malformed())?;
        let corner: [usize; 3] = sizes(&corner)?.try_into().map_err(|_| malformed())?;
        let table = LatticeCovariances::new(
            ArrayView5::from_shape(shape.f(), numbers(&covariances)?).map_err(|_| malformed())?,
        );
        let (dense, wave) = runtime::run(&control, |job| {
            Ok((table.least_on(corner, job)?, table.least_wave(job)?))
        })?;
        let encode = |Combination { counts, weights, variance }| {
            Robj::from(list!(
                counts = counts.map(|n| n as f64).to_vec(),
                weights = weights,
                variance = variance
            ))
        };
        Ok(list!(design = encode(dense), spectrum = wave.map_or(Robj::from(()), encode)))
    })
}

extendr_module! {
    mod definiteness;
    fn core_least_variance;
}
