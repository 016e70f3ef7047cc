//! Simulation.

use crosscov_core::data::Dataset;
use crosscov_core::dense::{self, Regression};
use crosscov_core::geometry::diameter;
use crosscov_core::kernel::Kernel;
use crosscov_core::linalg::Workspace;
use crosscov_core::simulation::{self, Draws, Lattice, Method, Noise};
use extendr_api::prelude::*;
use ndarray::{ArrayViewMut3, ShapeBuilder};

use crate::output::{Failure, prefer_huge_pages, reply};
use crate::{input, runtime};

/// An embedding asks for lags far beyond the grid, and those must be tabulated too.
const EMBEDDING_REACH: f64 = 1024.0;

/// Whether the model `is_stationary`, and the `counts` and the `deviation` of the regular grid on
/// which the coordinates lie. There are no counts if they lie on none.
#[extendr]
fn core_find_grid(model: Robj, coordinates: Robj, control: Robj) -> Robj {
    reply(|| {
        let (model, locations) = (input::model(&model)?, input::locations(&coordinates)?);
        let (is_stationary, lattice) = runtime::run(&control, |_| {
            let kernel = Kernel::new(model.variables, &model.terms()?, &[], 0.0);
            Ok((kernel.is_stationary(), Lattice::find(&locations)))
        })?;
        let counts = lattice.iter().flat_map(|lattice| lattice.counts().map(|count| count as f64));
        Ok(list!(
            is_stationary = is_stationary,
            counts = counts.collect::<Vec<_>>(),
            deviation = lattice.map_or(0.0, |lattice| lattice.deviation)
        ))
    })
}

/// A column for each draw, stacked by variable, or `NULL` if the draws need an embedding and none
/// is positive. They are free if `observations` is `NULL`.
#[extendr]
fn core_simulate(
    model: Robj,
    observations: Robj,
    targets: Robj,
    request: Robj,
    control: Robj,
) -> Robj {
    reply(|| {
        let (model, targets) = (input::model(&model)?, input::targets(&targets)?);
        let observations =
            (!observations.is_null()).then(|| input::observations(&observations, model.variables));
        let observations = observations.transpose()?;
        let field = |name| input::field(&request, name);
        let shape = (targets.sites.len(), model.variables, input::count(&field("nsim")?)?);
        let seed = input::indices(&field("key")?)?.iter().fold(0, |seed, &k| seed << 32 | k as u64);
        let noise = Noise::new(seed, input::count(&field("first")?)?);
        let errors = input::errors(field("with_nugget")?.as_bool() == Some(true));
        let is_circulant = field("method")?.as_str() == Some("circulant");
        let most_cells = field("most_cells")?.as_real().unwrap_or(0.0);

        let mut result = RMatrix::<f64>::new(shape.0 * shape.1, shape.2);
        prefer_huge_pages(result.data_mut());
        let out = ArrayViewMut3::from_shape(shape.f(), result.data_mut())
            .map_err(|_| Failure::Malformed("There is nothing to draw.".into()))?;
        let draws = Draws { out, errors, noise };
        let is_drawn = runtime::run(&control, |job| {
            let data = observations.iter().flat_map(|data| &data.sites.locations);
            let extent = diameter(data.chain(&targets.sites.locations));
            let extent = if is_circulant { EMBEDDING_REACH * extent } else { extent };
            let kernel = Kernel::new(model.variables, &model.terms()?, &[], extent);
            let method = match is_circulant {
                true => Method::circulant(&kernel, &targets.sites, most_cells, job)?,
                false => Some(Method::Cholesky),
            };
            let Some(method) = method else { return Ok(false) };
            match &observations {
                None => simulation::simulate(&kernel, &targets, &method, draws, job)?,
                Some(observations) => {
                    let (dataset, workspace) = (Dataset::new(observations)?, Workspace::default());
                    let regression = Regression::new(&dataset, &kernel, &workspace, job)?;
                    dense::simulate_conditionally(&regression, &targets, draws, job)?
                }
            }
            Ok(true)
        })?;
        Ok(if is_drawn { Robj::from(result) } else { ().into() })
    })
}

extendr_module! {
    mod simulation;
    fn core_find_grid;
    fn core_simulate;
}
