//! Gaussian fields at scale. A [`Sampler`] draws the signal, errors are added apart, and a solver's
//! [`Kriging`] makes the draws honour the data.

mod buffer;
mod conditioning;
mod distinct;
mod driver;
mod errors;
mod factored;
mod grid;
mod noise;
mod sequential;

use faer::MatMut;
use ndarray::ArrayViewMut3;

pub use conditioning::{Interpolant, Kriging};
use distinct::Distinct;
pub use driver::{simulate, simulate_conditionally};
pub use grid::Grid;
pub use noise::{Noise, Purpose};

use crate::Result;
use crate::geometry::{Points, Sites};
use crate::job::Job;
use crate::kernel::{Errors, Kernel};
use crate::linalg::Workspace;
use factored::Factored;
use grid::OnGrid;
use sequential::Scattered;

/// What to draw, and where to put it.
pub struct Draws<'a> {
    /// Targets × variables × draws, in column-major order.
    pub out: ArrayViewMut3<'a, f64>,
    pub errors: Errors,
    pub noise: Noise,
}

/// Where one replicate is drawn: every variable at the `chosen` sites, and the points of the data.
#[derive(Clone, Copy)]
pub struct Places<'a> {
    pub sites: &'a Sites,
    pub chosen: &'a [usize],
    /// Empty for free draws.
    pub data: &'a Points,
}

/// Joint draws of the signal at some [`Places`], with mean zero and without measurement errors.
pub trait Sampler: Sync {
    /// Overwrites a column for each draw: at the targets, stacked by variable, and at the data.
    fn draw(&self, noise: Noise, out: [MatMut<'_, f64>; 2], job: Job<'_>) -> Result<()>;
}

/// How the signal is drawn.
pub enum Method {
    Cholesky(Workspace),
    /// A sparse factor of at most this many bytes.
    Sparse(f64),
    Circulant(Grid),
    /// Each value given this many earlier ones.
    Sequential(usize),
}

impl Method {
    fn sampler<'a>(
        &'a self,
        kernel: &Kernel,
        places: Places<'_>,
        job: Job<'_>,
    ) -> Result<Box<dyn Sampler + 'a>> {
        Ok(match self {
            Self::Cholesky(workspace) => Box::new(Factored::dense(kernel, places, workspace, job)?),
            Self::Sparse(bytes) => Box::new(Factored::sparse(kernel, places, *bytes, job)?),
            Self::Circulant(grid) => Box::new(OnGrid::new(grid, places, job)?),
            Self::Sequential(count) => Box::new(Scattered::new(kernel, places, *count, job)?),
        })
    }

    /// The progress that making a sampler reports for each target, where a draw counts one.
    fn preparation(&self) -> usize {
        if matches!(self, Self::Sequential(_)) { sequential::PREPARATION } else { 0 }
    }
}

/// The columns of a column-major matrix.
fn columns(matrix: MatMut<'_, f64>) -> impl Iterator<Item = &mut [f64]> {
    matrix.col_iter_mut().map(|column| {
        if column.nrows() == 0 {
            return Default::default();
        }
        column.try_as_col_major_mut().expect("columns are contiguous").as_slice_mut()
    })
}

/// What a [`Sampler`] writes for each draw.
fn column_pairs([targets, data]: [MatMut<'_, f64>; 2]) -> Vec<[&mut [f64]; 2]> {
    columns(targets).zip(columns(data)).map(Into::into).collect()
}
