//! Draws at the nodes of a regular grid.

mod circulant;
mod embedding;
mod lags;
mod plane;
mod torus;

pub use circulant::Circulant;

use faer::MatMut;

use super::noise::Noise;
use super::{Places, Sampler, columns};
use crate::Result;
use crate::job::Job;

/// The targets of one replicate, on a lattice.
pub struct OnGrid<'a> {
    circulant: &'a Circulant,
    /// The node of each target.
    nodes: Vec<u32>,
}

impl<'a> OnGrid<'a> {
    pub fn new(circulant: &'a Circulant, places: &Places<'_>) -> Self {
        let node = |&target: &usize| circulant.lattice.node(places.sites.locations[target]) as u32;
        Self { circulant, nodes: places.chosen.iter().map(node).collect() }
    }
}

impl Sampler for OnGrid<'_> {
    fn draw(&self, noise: Noise, [targets, _]: [MatMut<'_, f64>; 2], job: Job<'_>) -> Result<()> {
        let done = job.map(columns(targets).enumerate().collect(), |(draw, out), job| {
            self.circulant.with_field(noise, draw, job, |field| {
                let fields = field.chunks_exact(self.circulant.lattice.nodes());
                for (out, field) in out.chunks_exact_mut(self.nodes.len()).zip(fields) {
                    out.iter_mut().zip(&self.nodes).for_each(|(out, &k)| *out = field[k as usize]);
                }
            })?;
            job.advance(self.nodes.len());
            Ok(())
        });
        done.map(drop)
    }

    fn target_order(&self) -> Vec<usize> {
        let mut order = Vec::from_iter(0..self.nodes.len());
        order.sort_by_key(|&target| self.nodes[target]);
        order
    }
}
