//! Draws at the nodes of a regular grid.

mod between;
mod circulant;
mod embedding;
mod lags;
mod layers;
mod plane;
mod torus;

use faer::MatMut;

use super::{Noise, Places, Sampler, column_pairs};
use crate::geometry::Lattice;
use crate::job::Job;
use crate::model::{Form, Term};
use crate::{Error, Result};
use between::Between;
use circulant::Circulant;
use layers::Layer;

/// A model, embedded around a lattice.
pub struct Grid {
    lattice: Lattice,
    layers: Vec<(Layer, Circulant)>,
}

impl Grid {
    /// `None` if the positive embeddings would have more than `most_cells` cells between them.
    pub fn new(
        variables: usize,
        terms: &[Term],
        lattice: Lattice,
        mut most_cells: f64,
        job: Job<'_>,
    ) -> Result<Option<Self>> {
        let is_signal = |term: &&Term| matches!(term.form, Form::Radial(_));
        if !terms.iter().filter(is_signal).all(Term::has_stationary_correlation) {
            return Err(Error::Invalid("Only stationary correlations can be embedded.".into()));
        }
        let mut layers = Vec::new();
        for layer in Layer::split(variables, terms) {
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

/// The places of one replicate, on a lattice that holds the targets and covers the data.
pub struct OnGrid<'a> {
    grid: &'a Grid,
    /// The node of each target.
    nodes: Vec<u32>,
    /// One for each layer.
    parts: Vec<Part>,
}

struct Part {
    /// At the targets, stacked by variable, and at the data.
    scales: [Option<Vec<f64>>; 2],
    between: Between,
}

impl<'a> OnGrid<'a> {
    pub fn new(grid: &'a Grid, places: Places<'_>, job: Job<'_>) -> Result<Self> {
        let Places { sites, chosen, data } = places;
        let part = |(layer, _): &(Layer, Circulant)| {
            let variables = 0..data.variables();
            let targets = variables.clone().flat_map(|v| chosen.iter().map(move |&site| (v, site)));
            let points = variables.flat_map(|v| data.span(v).map(move |point| (v, point)));
            Ok(Part {
                scales: [layer.scales(sites, targets), layer.scales(&data.sites(), points)],
                between: Between::new(&layer.kernel, &grid.lattice, data, job)?,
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

impl Sampler for OnGrid<'_> {
    fn draw(&self, noise: Noise, out: [MatMut<'_, f64>; 2], job: Job<'_>) -> Result<()> {
        let draws = column_pairs(out).into_iter().enumerate().collect();
        let done = job.map(draws, |(draw, [targets, data]), job| {
            targets.fill(0.0);
            data.fill(0.0);
            for (layer, Part { scales, between }) in self.parts.iter().enumerate() {
                let noise = noise.of_layer(layer);
                self.grid.layers[layer].1.with_field(noise, draw, job, |field| {
                    self.add_targets(field, scales[0].as_deref(), targets);
                    let values = between.draw(field, noise, draw, job)?;
                    add_scaled(data, values.into_iter(), scales[1].as_deref());
                    Ok(())
                })?;
            }
            job.advance(self.nodes.len());
            Ok(())
        });
        done.map(drop)
    }
}

fn add_scaled(out: &mut [f64], values: impl Iterator<Item = f64>, scales: Option<&[f64]>) {
    let pairs = out.iter_mut().zip(values);
    match scales {
        Some(scales) => pairs.zip(scales).for_each(|((out, value), scale)| *out += scale * value),
        None => pairs.for_each(|(out, value)| *out += value),
    }
}
