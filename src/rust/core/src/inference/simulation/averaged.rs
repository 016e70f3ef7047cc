//! An average over a region is drawn by drawing the signal at its nodes.

use faer::{Mat, MatMut};

use super::{Places, RandomStreams, Sampler, columns};
use crate::Result;
use crate::geometry::Points;
use crate::numerics::job::Job;
use crate::numerics::sparse_rows::SparseRows;

/// This sampler averages the draws of another, which works at the nodes.
pub(super) struct AveragingSampler<'a> {
    at_nodes: Box<dyn Sampler + 'a>,
    /// For the targets and for the data: the averaging matrix and the number of nodes.
    sides: [(SparseRows, usize); 2],
}

impl<'a> AveragingSampler<'a> {
    /// Returns the sampler that `make` gives, and wraps it if some of the `places` are regions.
    pub fn around(
        places: Places<'_>,
        make: impl FnOnce(Places<'_>) -> Result<Box<dyn Sampler + 'a>>,
    ) -> Result<Box<dyn Sampler + 'a>> {
        let Places { sites, chosen, data } = places;
        if sites.regions.is_none() && !data.has_averages() {
            return make(places);
        }
        let nodes = Points::all_variables(sites, chosen, 1).nodes().sites();
        let all = Vec::from_iter(0..nodes.len());
        let at_nodes = make(Places { sites: &nodes, chosen: &all, data: data.nodes() })?;
        let sides = [&Points::all_variables(sites, chosen, data.variables()), data]
            .map(|points| (points.averaging_matrix(|node| node as u32), points.nodes().len()));
        Ok(Box::new(Self { at_nodes, sides }))
    }
}

impl Sampler for AveragingSampler<'_> {
    fn draw(&self, streams: RandomStreams, out: [MatMut<'_, f64>; 2], job: Job<'_>) -> Result<()> {
        let draws = out[0].ncols();
        job.require((self.sides[0].1 + self.sides[1].1) * draws * size_of::<f64>())?;
        let mut signal = self.sides.each_ref().map(|(_, nodes)| Mat::zeros(*nodes, draws));
        self.at_nodes.draw(streams, signal.each_mut().map(Mat::as_mut), job)?;
        for (((averaging, _), signal), out) in self.sides.iter().zip(&signal).zip(out) {
            for (out, signal) in columns(out).zip(signal.col_iter()) {
                job.check()?;
                for (value, out) in out.iter_mut().enumerate() {
                    *out = averaging.row(value).map(|(node, weight)| weight * signal[node]).sum();
                }
            }
        }
        Ok(())
    }
}
