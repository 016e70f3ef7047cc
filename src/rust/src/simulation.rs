//! These bindings find grids and make draws.

use crosscov_core::geometry::{Lattice, Location};
use crosscov_core::inference::Conditioned;
use crosscov_core::inference::simulation::{Draws, Method, simulate};
use crosscov_core::numerics::random::RandomStreams;
use extendr_api::prelude::*;
use ndarray::{ArrayViewMut3, ShapeBuilder};

use crate::output::{Failure, Outcome, prefer_huge_pages, reply};
use crate::{input, runtime};

/// The method that a request names. R leaves it at `"auto"` for areas, which have only one.
fn method(request: &Robj) -> Outcome<Method> {
    Ok(match input::field(request, "method")?.as_str() {
        Some("sparse") => Method::Sparse { most_bytes: input::number(request, "most_bytes")? },
        Some("circulant") => {
            Method::Circulant { most_cells: input::number(request, "most_cells")? }
        }
        Some("vecchia") => Method::Sequential(input::neighbour_limits(request)?),
        _ => {
            input::choice(request, "method", &["auto", "cholesky"].map(|x| (x, Method::Cholesky)))?
        }
    })
}

/// Finds the regular grid of the `targets`, and extends it to cover the `data`. The result says
/// whether the targets form a grid (`is_grid`), and gives its `counts` of nodes, which are empty if
/// it cannot cover the data. It also gives the `deviation` of the targets from the nodes, and the
/// number of data that lie `between` nodes.
#[extendr]
fn core_find_grid(targets: Robj, data: Robj, control: Robj) -> Robj {
    reply(|| {
        let targets = input::locations(&targets)?;
        let data = if data.is_null() { Vec::new() } else { input::locations(&data)? };
        let found = runtime::run(&control, |_| Ok(Lattice::find(&targets)))?;
        let is_grid = found.is_some();
        let lattice = found.and_then(|lattice| lattice.covering(&data));
        let counts = lattice.iter().flat_map(|lattice| lattice.counts().map(|count| count as f64));
        let is_between = |&&x: &&Location| lattice.iter().any(|grid| grid.node_at(x).is_none());
        Ok(list!(
            is_grid = is_grid,
            counts = counts.collect::<Vec<_>>(),
            deviation = lattice.as_ref().map_or(0.0, |lattice| lattice.deviation),
            between = data.iter().filter(is_between).count() as f64
        ))
    })
}

/// Returns a column for each draw, stacked by variable. Returns `NULL` if the method needs an
/// embedding and finds no valid one. The draws are unconditional if `observations` is `NULL`.
#[extendr]
fn core_simulate(
    model: Robj,
    observations: Robj,
    targets: Robj,
    request: Robj,
    control: Robj,
) -> Robj {
    reply(|| {
        let (model, mut targets) = (input::model(&model)?, input::targets(&targets)?);
        let field = |name| input::field(&request, name);
        let (observations, local, limits, knots) = if observations.is_null() {
            // Free draws have no trend.
            targets.owner.clear();
            (None, None, None, None)
        } else {
            (
                Some(input::observations(&observations, model.variables)?),
                input::local_options(&field("solver")?)?,
                input::vecchia_limits(&field("solver")?)?,
                input::knots(&field("solver")?)?,
            )
        };
        let shape = (targets.sites.len(), model.variables, input::count(&request, "nsim")?);
        let seed = input::indices(&field("key")?)?.iter().fold(0, |seed, &k| seed << 32 | k as u64);
        let streams = RandomStreams::new(seed, input::count(&request, "first")?);
        let (errors, method) =
            (input::errors(input::flag(&request, "with_nugget")?), method(&request)?);

        let mut result = RMatrix::<f64>::new(shape.0 * shape.1, shape.2);
        prefer_huge_pages(result.data_mut());
        let out = ArrayViewMut3::from_shape(shape.f(), result.data_mut())
            .map_err(|_| Failure::Malformed("There is nothing to draw.".into()))?;
        let is_drawn = runtime::run(&control, |job| {
            let model = model.complete()?;
            let data = observations
                .map(|all| Conditioned::new(&model, &all, local.as_ref(), job))
                .transpose()?
                .map(|data| data.approximated(limits).with_knots(knots));
            simulate(&model, data.as_ref(), &targets, method, Draws { out, errors, streams }, job)
        })?;
        Ok(if is_drawn { Robj::from(result) } else { ().into() })
    })
}

extendr_module! {
    mod simulation;
    fn core_find_grid;
    fn core_simulate;
}
