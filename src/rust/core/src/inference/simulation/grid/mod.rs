//! This module draws a model at the nodes of a regular grid, and at data between them.

mod circulant;
mod embedding;
mod lags;
mod off_grid;
mod plane;
mod scaled;
mod torus;

use faer::MatMut;

use super::{Places, RandomStreams, Sampler, column_pairs};
use crate::geometry::Lattice;
use crate::model::Term;
use crate::numerics::job::Job;
use crate::{Error, Result};
use circulant::Circulant;
use off_grid::OffGrid;
use scaled::ScaledField;

/// A grid embedding holds a circulant embedding for each stationary field of a model, which is
/// called a layer.
pub struct GridEmbedding {
    lattice: Lattice,
    layers: Vec<(ScaledField, Circulant)>,
}

impl GridEmbedding {
    /// Embeds a model. Returns `None` if its embeddings would need more than `most_cells` cells
    /// together.
    pub fn new(
        variables: usize,
        terms: &[Term],
        lattice: Lattice,
        mut most_cells: f64,
        job: Job<'_>,
    ) -> Result<Option<Self>> {
        let is_signal = |term: &&Term| term.is_signal();
        if !terms.iter().filter(is_signal).all(Term::has_stationary_correlation) {
            return Err(Error::Invalid("Only stationary correlations can be embedded.".into()));
        }
        let mut layers = Vec::new();
        for layer in ScaledField::split(variables, terms) {
            let Some(circulant) = Circulant::new(&layer.kernel, lattice.clone(), most_cells, job)?
            else {
                return Ok(None);
            };
            most_cells -= circulant.cells();
            layers.push((layer, circulant));
        }
        Ok(Some(Self { lattice, layers }))
    }
}

/// This sampler draws one replicate on a lattice that holds its targets and covers its data.
pub struct GridSampler<'a> {
    grid: &'a GridEmbedding,
    /// The node of each target.
    nodes: Vec<u32>,
    /// What each layer needs at these targets and data.
    parts: Vec<FieldAtPlaces>,
}

/// What it takes to carry one layer from the nodes to the targets and the data.
struct FieldAtPlaces {
    /// The layer's scale at the targets, stacked by variable, and at the data. `None` means one.
    scales: [Option<Vec<f64>>; 2],
    between: OffGrid,
}

impl<'a> GridSampler<'a> {
    pub fn new(grid: &'a GridEmbedding, places: Places<'_>, job: Job<'_>) -> Result<Self> {
        let Places { sites, chosen, data } = places;
        let part = |(layer, _): &(ScaledField, Circulant)| {
            let variables = 0..data.variables();
            let targets = variables.clone().flat_map(|v| chosen.iter().map(move |&site| (v, site)));
            let points = variables.flat_map(|v| data.span(v).map(move |point| (v, point)));
            Ok(FieldAtPlaces {
                scales: [layer.scales(sites, targets), layer.scales(&data.sites(), points)],
                between: OffGrid::new(&layer.kernel, &grid.lattice, data, job)?,
            })
        };
        let node = |&target: &usize| grid.lattice.node(sites.locations[target]) as u32;
        let parts = grid.layers.iter().map(part).collect::<Result<_>>()?;
        Ok(Self { grid, nodes: chosen.iter().map(node).collect(), parts })
    }

    /// Adds the values of a field at the targets.
    fn add_targets(&self, field: &[f64], scales: Option<&[f64]>, out: &mut [f64]) {
        let (count, fields) = (self.nodes.len(), field.chunks_exact(self.grid.lattice.nodes()));
        for (variable, (out, field)) in out.chunks_exact_mut(count).zip(fields).enumerate() {
            let values = self.nodes.iter().map(|&node| field[node as usize]);
            add_scaled(out, values, scales.map(|scales| &scales[variable * count..]));
        }
    }
}

impl Sampler for GridSampler<'_> {
    fn draw(&self, streams: RandomStreams, out: [MatMut<'_, f64>; 2], job: Job<'_>) -> Result<()> {
        let draws = column_pairs(out).into_iter().enumerate();
        job.for_each(draws, |(draw, [targets, data]), job| {
            targets.fill(0.0);
            data.fill(0.0);
            for (layer, FieldAtPlaces { scales, between }) in self.parts.iter().enumerate() {
                let streams = streams.of_layer(layer);
                self.grid.layers[layer].1.with_field(streams, draw, job, |field| {
                    self.add_targets(field, scales[0].as_deref(), targets);
                    let values = between.draw(field, streams, draw, job)?;
                    add_scaled(data, values.into_iter(), scales[1].as_deref());
                    Ok(())
                })?;
            }
            job.advance(self.nodes.len());
            Ok(())
        })
    }
}

fn add_scaled(out: &mut [f64], values: impl Iterator<Item = f64>, scales: Option<&[f64]>) {
    let pairs = out.iter_mut().zip(values);
    match scales {
        Some(scales) => pairs.zip(scales).for_each(|((out, value), scale)| *out += scale * value),
        None => pairs.for_each(|(out, value)| *out += value),
    }
}
