//! Simulation.

use crosscov_core::areal::{self, Field, Plans};
use crosscov_core::data::{Dataset, Observations, Targets};
use crosscov_core::geometry::{Lattice, Location};
use crosscov_core::job::Job;
use crosscov_core::kernel::Kernel;
use crosscov_core::linalg::Workspace;
use crosscov_core::model::Model;
use crosscov_core::simulation::{self, Draws, Grid, Method, Noise};
use crosscov_core::solver::Solver;
use crosscov_core::{Result, exact};
use extendr_api::prelude::*;
use ndarray::{ArrayViewMut3, ShapeBuilder};

use crate::output::{Failure, Outcome, prefer_huge_pages, reply};
use crate::{input, runtime};

/// The method that a request names.
#[derive(Clone, Copy)]
enum Choice {
    Cholesky,
    Sparse { most_bytes: f64 },
    Circulant { most_cells: f64 },
    Vecchia { neighbours: usize },
}

impl Choice {
    fn read(request: &Robj) -> Outcome<Self> {
        let field = |name| input::field(request, name);
        Ok(match field("method")?.as_str() {
            Some("circulant") => {
                Self::Circulant { most_cells: field("most_cells")?.as_real().unwrap_or(0.0) }
            }
            Some("sparse") => {
                Self::Sparse { most_bytes: field("most_bytes")?.as_real().unwrap_or(0.0) }
            }
            Some("vecchia") => Self::Vecchia { neighbours: input::count(&field("neighbours")?)? },
            _ => Self::Cholesky,
        })
    }

    /// `None` if it needs an embedding and finds none.
    fn prepare(
        self,
        model: &Model,
        [targets, data]: [&[Location]; 2],
        job: Job<'_>,
    ) -> Result<Option<Method>> {
        Ok(match self {
            Self::Cholesky => Some(Method::Cholesky(Workspace::default())),
            Self::Sparse { most_bytes } => Some(Method::Sparse(most_bytes)),
            Self::Vecchia { neighbours } => Some(Method::Sequential(neighbours)),
            Self::Circulant { most_cells } => {
                let lattice = Lattice::find(targets).and_then(|lattice| lattice.covering(data));
                let Some(lattice) = lattice else { return Ok(None) };
                Grid::new(model.variables, &model.terms()?, lattice, most_cells, job)?
                    .map(Method::Circulant)
            }
        })
    }
}

/// The regular grid of the `targets`, grown to cover the `data`: whether there `is_grid`, its
/// `counts` (none if it cannot grow so), the `deviation` of the targets from its nodes, and how
/// many data lie `between` them.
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
        let field = |name| input::field(&request, name);
        let data = if observations.is_null() {
            None
        } else {
            let solver = input::solver(&field("solver")?)?;
            Some((input::observations(&observations, model.variables)?, solver))
        };
        let shape = (targets.sites.len(), model.variables, input::count(&field("nsim")?)?);
        let seed = input::indices(&field("key")?)?.iter().fold(0, |seed, &k| seed << 32 | k as u64);
        let noise = Noise::new(seed, input::count(&field("first")?)?);
        let errors = input::errors(field("with_nugget")?.as_bool() == Some(true));
        let choice = Choice::read(&request)?;

        let mut result = RMatrix::<f64>::new(shape.0 * shape.1, shape.2);
        prefer_huge_pages(result.data_mut());
        let out = ArrayViewMut3::from_shape(shape.f(), result.data_mut())
            .map_err(|_| Failure::Malformed("There is nothing to draw.".into()))?;
        let draws = Draws { out, errors, noise };
        let is_drawn = runtime::run(&control, |job| {
            draw(&model, data.as_ref(), &targets, choice, draws, job)
        })?;
        Ok(if is_drawn { Robj::from(result) } else { ().into() })
    })
}

/// Says whether the method could be used.
fn draw(
    model: &Model,
    data: Option<&(Observations, Solver)>,
    targets: &Targets,
    choice: Choice,
    draws: Draws<'_>,
    job: Job<'_>,
) -> Result<bool> {
    let (lowered, plans) = (model.complete()?, Plans::default());
    if lowered.autoregression.is_some() {
        let dataset = data.map(|data| Dataset::new(&data.0, job)).transpose()?;
        areal::simulate(
            &Field::new(&lowered, &plans, job)?,
            dataset.as_ref(),
            targets,
            draws,
            job,
        )?;
        return Ok(true);
    }
    let observed = data.map_or(&[][..], |data| &data.0.sites.locations);
    let locations = [&targets.sites.locations[..], observed];
    let Some(method) = choice.prepare(model, locations, job)? else { return Ok(false) };
    let kernel = Kernel::new(model.variables, &lowered.terms, &[]);
    match (data, &method) {
        (None, Method::Cholesky(_)) => exact::simulate(&kernel, targets, draws, job),
        (None, _) => simulation::simulate(&kernel, targets, &method, draws, job),
        (Some((observations, solver)), _) => solver.simulate(
            (&Dataset::new(observations, job)?, &kernel),
            targets,
            &method,
            draws,
            job,
        ),
    }?;
    Ok(true)
}

extendr_module! {
    mod simulation;
    fn core_find_grid;
    fn core_simulate;
}
