//! An even kernel as a sum of layers, each of which has one correlation function.

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut};

use super::fill::column;
use super::{Errors, Kernel, Part, Piece};
use crate::Result;
use crate::geometry::Points;
use crate::job::Job;
use crate::simd::add_multiple;

/// One part `weights · ρ(h)` of a covariance, with the same `ρ` between all variables.
#[derive(Debug, Clone)]
pub struct Layer<'a> {
    pub weights: Mat<f64>,
    /// Any piece that has this `ρ`.
    example: &'a Piece,
}

impl Layer<'_> {
    /// Whether it belongs to the signal, and not to the measurement errors.
    pub fn is_signal(&self) -> bool {
        self.example.is_signal()
    }
}

impl Piece {
    fn has_correlation_of(&self, other: &Self) -> bool {
        self.radial == other.radial && self.taper == other.taper
    }

    /// A plain piece with another weight, and no derivatives.
    fn reweighted(&self, weight: f64) -> Self {
        Self {
            weight,
            radial: self.radial.clone(),
            taper: self.taper.clone(),
            scaling: Default::default(),
            custom: None,
            factor: None,
            jacobian: Vec::new(),
        }
    }
}

impl Kernel {
    /// The kernel as a sum of layers with distinct correlations, if it is even.
    pub fn layers(&self) -> Option<Vec<Layer<'_>>> {
        let (p, mut layers) = (self.variables, Vec::<Layer<'_>>::new());
        for (block, pieces) in self.is_even().then_some(&self.blocks)?.iter().enumerate() {
            for piece in pieces {
                let known = layers.iter().position(|layer| layer.example.has_correlation_of(piece));
                let index = known.unwrap_or_else(|| {
                    layers.push(Layer { weights: Mat::zeros(p, p), example: piece });
                    layers.len() - 1
                });
                layers[index].weights[(block / p, block % p)] += piece.weight;
            }
        }
        Some(layers)
    }

    /// The kernel that [`Kernel::layers`] make after their weights have changed.
    pub fn with_layers(&self, layers: &[Layer<'_>]) -> Self {
        let p = self.variables;
        let pieces = |block: usize| {
            let weighted = layers.iter().map(|l| (l.weights[(block / p, block % p)], l.example));
            weighted
                .filter(|w| w.0 != 0.0)
                .map(|(weight, piece)| piece.reweighted(weight))
                .collect()
        };
        Self {
            variables: p,
            parameters: 0,
            blocks: (0..p * p).map(pieces).collect(),
            alignment: self.alignment.clone(),
        }
    }

    /// Writes the signal's `cov(rows, cols)` to a matrix of zeros. Where the variables share their
    /// sites, a layer is evaluated once for all pairs of them.
    pub fn fill_signal(
        &self,
        [rows, cols]: [&Points; 2],
        mut out: MatMut<'_, f64>,
        job: Job<'_>,
    ) -> Result<()> {
        let Some(layers) =
            (rows.shares_sites() && cols.shares_sites()).then(|| self.layers()).flatten()
        else {
            return self.fill_matrix([rows, cols], Part::All, Errors::Excluded, out, job);
        };
        let p = self.variables;
        let unit = |example| self.with_layers(&[Layer { weights: Mat::identity(p, p), example }]);
        let signals = layers.iter().filter(|layer| layer.is_signal());
        let signals: Vec<_> = signals.map(|layer| (layer, unit(layer.example))).collect();
        let [sites, targets] = [rows, cols].map(|points| points.group(0, points.span(0)));
        let mut correlations = Mat::zeros(sites.len, 1);
        for target in 0..targets.len {
            job.check()?;
            for (layer, unit) in &signals {
                unit.fill(
                    &sites,
                    &targets.part(target, 1),
                    Errors::Excluded,
                    correlations.as_mut(),
                );
                let pairs = (0..p).flat_map(|j| (0..p).map(move |i| (i, j)));
                for (i, j) in pairs.filter(|&pair| layer.weights[pair] != 0.0) {
                    let sums = &mut column(out.rb_mut(), j * targets.len + target)[rows.span(i)];
                    add_multiple(sums, layer.weights[(i, j)], correlations.col_as_slice(0));
                }
            }
        }
        Ok(())
    }
}
