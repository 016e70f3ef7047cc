//! Models without data.

use crosscov_core::areal::{Field, Plans};
use crosscov_core::geometry::{Points, Sites};
use crosscov_core::kernel::{Errors, Kernel, Part};
use crosscov_core::model::{Hints, Source};
use extendr_api::prelude::*;
use faer::MatMut;

use crate::output::{prefer_huge_pages, reply};
use crate::{input, runtime};

/// Fails if a fixed value is not valid whatever the free ones are.
#[extendr]
fn core_validate(model: Robj) -> Robj {
    reply(|| {
        let model = input::model(&model)?;
        model.lower(&Hints::neutral(model.variables), Source::Fixed, None)?;
        Ok(true)
    })
}

/// Whether the covariances vanish beyond a distance, whatever the free parameters are.
#[extendr]
fn core_is_compact(model: Robj) -> Robj {
    reply(|| Ok(input::model(&model)?.is_compact()?))
}

/// With the nugget, `y` must be `x`.
#[extendr]
fn core_covariance(model: Robj, x: Robj, y: Robj, with_nugget: bool, control: Robj) -> Robj {
    reply(|| {
        let model = input::model(&model)?;
        let (x, y, lowered) = (input::sites(&x)?, input::sites(&y)?, model.complete()?);
        let stack = |sites: &Sites| {
            Points::all_variables(sites, &Vec::from_iter(0..sites.len()), model.variables)
        };
        let (rows, cols) = (stack(&x), stack(&y));
        let mut result = RMatrix::<f64>::new(rows.len(), cols.len());
        if !rows.is_empty() && !cols.is_empty() {
            prefer_huge_pages(result.data_mut());
            let out =
                MatMut::from_column_major_slice_mut(result.data_mut(), rows.len(), cols.len());
            runtime::run(&control, |job| {
                if lowered.autoregression.is_some() {
                    let (plans, errors) = (Plans::default(), input::errors(with_nugget));
                    return Field::new(&lowered, &plans, job)?.fill_matrix(
                        [&rows, &cols],
                        errors,
                        out,
                        job,
                    );
                }
                let kernel = Kernel::new(model.variables, &lowered.terms, &[]);
                match with_nugget {
                    true => kernel.fill_symmetric(&rows, Errors::Shared, out, job),
                    false => {
                        kernel.fill_matrix([&rows, &cols], Part::All, Errors::Excluded, out, job)
                    }
                }
            })?;
        }
        Ok(result)
    })
}

/// The covariances within a sample at each site, as an array of sites by variables by variables.
#[extendr]
fn core_collocated(model: Robj, x: Robj, with_nugget: bool, control: Robj) -> Robj {
    reply(|| {
        let (model, x) = (input::model(&model)?, input::sites(&x)?);
        let (p, terms) = (model.variables, model.terms()?);
        let points = Points::all_variables(&x, &Vec::from_iter(0..x.len()), p);
        runtime::run(&control, |job| {
            let (kernel, mut values) = (Kernel::new(p, &terms, &[]), Vec::new());
            for pair in 0..p * p {
                job.check()?;
                let [rows, cols] = [pair % p, pair / p].map(|v| points.group(v, points.span(v)));
                values.extend(kernel.collocated(&rows, &cols, input::errors(with_nugget)));
            }
            Ok(values)
        })
    })
}

extendr_module! {
    mod covariance;
    fn core_validate;
    fn core_is_compact;
    fn core_covariance;
    fn core_collocated;
}
