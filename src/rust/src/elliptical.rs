//! This binding evaluates the predictive distributions of an elliptical field.

use crosscov_core::data::positions_by_label;
use crosscov_core::numerics::tape::Real;
use crosscov_core::response::{Elliptical, PredictionError};
use extendr_api::prelude::*;

use crate::output::reply;
use crate::{input, runtime};

type Constructor = fn(Real) -> Elliptical;
type Summary = fn(&PredictionError<'_>, f64) -> f64;

/// Evaluates the function `what` of the standardised prediction error at each `x`. `request` has
/// the `type` and the `shape` of the field, the `count` and the `weight` of some replicates, and
/// the number of the `replicate` to which each `x` belongs.
#[extendr]
fn core_elliptical(request: Robj, x: Robj, control: Robj) -> Robj {
    reply(|| {
        let types: [(&str, Constructor); 2] = [
            ("hyperbolic", Elliptical::hyperbolic),
            ("mittag_leffler", Elliptical::mittag_leffler),
        ];
        let law =
            input::choice(&request, "type", &types)?(input::number(&request, "shape")?.into());
        let functions: [(&str, Summary); 6] = [
            ("variance", |error, _| error.variance()),
            ("sd_quantile", |error, probability| error.sd_quantile(probability)),
            ("quantile", |error, probability| error.quantile(probability)),
            ("cdf", |error, z| error.cdf(z)),
            ("log_density", |error, z| error.log_density(z)),
            ("crps", |error, z| error.crps(z)),
        ];
        let (function, x) = (input::choice(&request, "what", &functions)?, input::numbers(&x)?);
        let counts = input::optional(&request, "count")?;
        let weights = input::optional(&request, "weight")?;
        let members = positions_by_label(&input::indices(&input::field(&request, "replicate")?)?);
        runtime::run(&control, |job| {
            let values = job.map(members.iter().enumerate(), |(k, own), job| {
                let error = PredictionError::new(&law, counts[k], weights[k]);
                let value = |&position: &usize| job.check().map(|()| function(&error, x[position]));
                own.iter().map(value).collect::<crosscov_core::Result<Vec<_>>>()
            })?;
            let mut result = vec![f64::NAN; x.len()];
            for (&position, value) in members.iter().flatten().zip(values.concat()) {
                result[position] = value;
            }
            Ok(result)
        })
    })
}

extendr_module! {
    mod elliptical;
    fn core_elliptical;
}
