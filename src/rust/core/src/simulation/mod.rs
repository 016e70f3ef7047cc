//! Gaussian fields at scale: a sampler draws the signal, and errors are added afterwards.

mod buffer;
mod errors;
mod grid;
mod lattice;
mod noise;

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut};
use ndarray::ArrayViewMut3;

pub use lattice::Lattice;
pub use noise::Noise;

use crate::data::{Targets, positions_by_label};
use crate::geometry::Sites;
use crate::job::Job;
use crate::kernel::{Errors, Kernel};
use crate::{Result, dense};
use errors::Nugget;
use grid::{Circulant, OnGrid};
use noise::Purpose;

/// What to draw, and where to put it.
pub struct Draws<'a> {
    /// Targets × variables × draws, in column-major order.
    pub out: ArrayViewMut3<'a, f64>,
    pub errors: Errors,
    pub noise: Noise,
}

/// How the signal is drawn.
pub enum Method {
    Cholesky,
    Circulant(Box<Circulant>),
}

impl Method {
    /// `None` unless the kernel is stationary, the sites are on a lattice, and an embedding of
    /// up to `most_cells` cells is positive.
    pub fn circulant(
        kernel: &Kernel,
        sites: &Sites,
        most_cells: f64,
        job: Job<'_>,
    ) -> Result<Option<Self>> {
        let Some(lattice) = Lattice::find(&sites.locations).filter(|_| kernel.is_stationary())
        else {
            return Ok(None);
        };
        let circulant = Circulant::new(kernel, lattice, most_cells, job)?;
        Ok(circulant.map(|circulant| Self::Circulant(Box::new(circulant))))
    }
}

/// Where one replicate is drawn.
struct Places<'a> {
    sites: &'a Sites,
    chosen: &'a [usize],
}

/// Joint draws of the signal, with mean zero, at some places.
trait Sampler {
    /// Writes a column for each draw: at the targets, stacked by variable, and at the data.
    fn draw(&self, noise: Noise, out: [MatMut<'_, f64>; 2], job: Job<'_>) -> Result<()>;

    /// The targets in an order that does not depend on the order in which they were given.
    fn target_order(&self) -> Vec<usize>;
}

fn columns(matrix: MatMut<'_, f64>) -> impl Iterator<Item = &mut [f64]> {
    matrix
        .col_iter_mut()
        .map(|column| column.try_as_col_major_mut().expect("columns are contiguous").as_slice_mut())
}

/// Draws from the model with mean zero. Replicates are independent.
pub fn simulate(
    kernel: &Kernel,
    targets: &Targets,
    method: &Method,
    mut draws: Draws<'_>,
    job: Job<'_>,
) -> Result<()> {
    let Method::Circulant(circulant) = method else {
        return dense::simulate(kernel, targets, draws, job);
    };
    job.announce(targets.sites.len() * draws.out.dim().2);
    for (replicate, chosen) in positions_by_label(&targets.replicate).iter().enumerate() {
        if chosen.is_empty() {
            continue;
        }
        let places = Places { sites: &targets.sites, chosen };
        let sampler = OnGrid::new(circulant, &places);
        let (noise, errors) = (draws.noise.of_replicate(replicate), draws.errors);
        draws.write(chosen, |mut out| {
            let mut nothing = Mat::zeros(0, out.ncols());
            sampler.draw(noise, [out.rb_mut(), nothing.as_mut()], job)?;
            if errors == Errors::Shared {
                add_errors(kernel, &places, &sampler.target_order(), noise, out, job)?;
            }
            Ok(())
        })?;
    }
    Ok(())
}

fn add_errors(
    kernel: &Kernel,
    places: &Places<'_>,
    order: &[usize],
    noise: Noise,
    out: MatMut<'_, f64>,
    job: Job<'_>,
) -> Result<()> {
    let sites: Vec<usize> = order.iter().map(|&k| places.chosen[k]).collect();
    let Some(nugget) = Nugget::new(kernel, places.sites, &sites) else { return Ok(()) };
    let done = job.map(columns(out).enumerate().collect(), |(draw, out), job| {
        nugget.draw(noise.to(Purpose::TargetErrors), draw, job, |sample, variable, error| {
            out[variable * order.len() + order[sample]] += error;
        })
    });
    done.map(drop)
}

impl Draws<'_> {
    /// Lets `work` write the chosen targets, stacked by variable, with a column for each draw.
    fn write(
        &mut self,
        chosen: &[usize],
        work: impl FnOnce(MatMut<'_, f64>) -> Result<()>,
    ) -> Result<()> {
        let (targets, variables, draws) = self.out.dim();
        let out = self.out.as_slice_memory_order_mut().expect("the result is contiguous");
        let rows = chosen.len() * variables;
        if chosen.len() == targets {
            return work(MatMut::from_column_major_slice_mut(out, rows, draws));
        }
        let mut part = buffer::Buffer::zeros(rows * draws)?;
        work(MatMut::from_column_major_slice_mut(&mut part, rows, draws))?;
        for (out, part) in out.chunks_exact_mut(targets).zip(part.chunks_exact(chosen.len())) {
            chosen.iter().zip(part).for_each(|(&target, &value)| out[target] = value);
        }
        Ok(())
    }
}
