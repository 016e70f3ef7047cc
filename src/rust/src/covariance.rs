//! These bindings check and evaluate a model without any data.

use crosscov_core::geometry::{Points, sphere};
use crosscov_core::kernel::Kernel;
use crosscov_core::model::limits;
use crosscov_core::solver::filter::{Schedule, layer_count};
use crosscov_core::solver::{Solver, Workspace, neighbours};

use extendr_api::prelude::*;
use faer::MatMut;

use crate::output::{prefer_huge_pages, reply};
use crate::{input, runtime};

/// The limits and constants that R needs too. The core owns them, so that each is stated once.
#[extendr]
fn core_limits() -> List {
    list!(
        least_df = limits::LEAST_DEGREES,
        greatest_power = limits::GREATEST_POWER,
        greatest_ratio = limits::GREATEST_RATIO,
        greatest_interaction = limits::GREATEST_INTERACTION,
        oscillating_rigidity = limits::OSCILLATING_RIGIDITY,
        greatest_wendland_order = limits::GREATEST_WENDLAND_ORDER,
        extremal_df = limits::EXTREMAL_DEGREES.to_vec(),
        hyperbolic_shapes = limits::HYPERBOLIC_SHAPES.to_vec(),
        mittag_leffler_shapes = limits::MITTAG_LEFFLER_INDICES.to_vec(),
        largest_neighbourhood = neighbours::LARGEST as f64,
        earth_radius = sphere::EARTH_RADIUS_KM
    )
}

/// Fails if a fixed value is not valid whatever the free ones are.
#[extendr]
fn core_validate(model: Robj) -> Robj {
    reply(|| Ok(input::model(&model)?.lower_without_data().map(|_| true)?))
}

/// Whether the covariances vanish beyond a distance, whatever the free parameters are.
#[extendr]
fn core_is_compact(model: Robj) -> Robj {
    reply(|| Ok(input::model(&model)?.lower_without_data()?.prior.is_compact()))
}

/// Says what the Kalman filter would cost for some values, given as sites with their `variable`.
/// Returns `NULL` if the model is no autoregression in time.
#[extendr]
fn core_filter_cost(model: Robj, values: Robj, control: Robj) -> Robj {
    reply(|| {
        let model = input::model(&model)?.lower_without_data()?;
        let Some(layers) = layer_count(&model.prior) else { return Ok(Robj::from(())) };
        let variable = input::indices(&input::field(&values, "variable")?)?;
        let sites = input::sites(&values)?;
        let cost = runtime::run(&control, |job| {
            Ok(Schedule::new(sites, model.variables, &variable, job)?.cost(layers))
        })?;
        let cost =
            list!(operations = cost.operations, doubles = cost.entries, is_least = cost.is_least);
        Ok(cost.into())
    })
}

/// The covariance matrix between every variable at the sites `x` and at the sites `y`. With the
/// nugget, `y` must be `x`.
#[extendr]
fn core_covariance(model: Robj, x: Robj, y: Robj, with_nugget: bool, control: Robj) -> Robj {
    reply(|| {
        let model = input::model(&model)?.complete()?;
        let stack =
            |sites| input::sites(sites).map(|sites| Points::at_all(&sites, model.variables));
        let (rows, cols, errors) = (stack(&x)?, stack(&y)?, input::errors(with_nugget));
        let mut result = RMatrix::<f64>::new(rows.len(), cols.len());
        if !rows.is_empty() && !cols.is_empty() {
            prefer_huge_pages(result.data_mut());
            let out =
                MatMut::from_column_major_slice_mut(result.data_mut(), rows.len(), cols.len());
            runtime::run(&control, |job| {
                Solver::new(&model, &Workspace::default(), job)?.fill_matrix(
                    [&rows, &cols],
                    errors,
                    out,
                    job,
                )
            })?;
        }
        Ok(result)
    })
}

/// The covariances within a sample at each site, as an array of sites by variables by variables.
#[extendr]
fn core_collocated(model: Robj, x: Robj, with_nugget: bool, control: Robj) -> Robj {
    reply(|| {
        let model = input::model(&model)?.complete()?;
        let (p, points) = (model.variables, Points::at_all(&input::sites(&x)?, model.variables));
        runtime::run(&control, |job| {
            let (kernel, mut values) = (Kernel::of(&model, job)?, Vec::new());
            for pair in 0..p * p {
                job.check()?;
                let [rows, cols] = [pair % p, pair / p].map(|v| points.of_variable(v));
                values.extend(kernel.collocated(&rows, &cols, input::errors(with_nugget)));
            }
            Ok(values)
        })
    })
}

extendr_module! {
    mod covariance;
    fn core_limits;
    fn core_validate;
    fn core_is_compact;
    fn core_filter_cost;
    fn core_covariance;
    fn core_collocated;
}
